"""Numbers and users' text as the pages write them."""

from meternet.words import plural

MISSING = "\N{EN DASH}"
MORE = "\N{HORIZONTAL ELLIPSIS}"


def count(number: int | None) -> str:
    return MISSING if number is None else f"{number:,}"


def seconds(time_s: float | None) -> str:
    """With at least three significant digits."""
    if time_s is None:
        return MISSING
    if 0 < abs(time_s) < 0.9995:
        return f"{time_s * 1000:.3g} ms"
    return f"{time_s:,.2f} s"


def size(octets: float) -> str:
    """Rounded, in powers of 1,000."""
    for unit in ("B", "kB", "MB", "GB"):
        if octets < 999.5:
            return f"{octets:.3g} {unit}"
        octets /= 1000
    return f"{octets:,.1f} TB"


def share(part: float, whole: float) -> str:
    """Only none is 0%, and only all is 100%."""
    if not whole:
        return MISSING
    if 0 < part / whole < 0.001:
        return "<0.1%"
    if 0.999 < part / whole < 1:
        return ">99.9%"
    return f"{part / whole:.1%}"


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1] + MORE


def shortened_inside(text: str, limit: int) -> str:
    """Keeps both ends, since names that begin alike often end differently."""
    half = (limit - 1) // 2
    return text if len(text) <= limit else text[:half] + MORE + text[-half:]


def excerpt(output: str, limit: int) -> str:
    """The start and the end of a command's output, and how much lay between."""
    if len(output) <= limit:
        return output
    half = limit // 2
    gap = plural(len(output) - 2 * half, "character")
    return f"{output[:half]}\n[{MORE} {gap} more in summary.json {MORE}]\n{output[-half:]}"
