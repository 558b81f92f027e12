"""Renders a template into one file that holds all it needs, and may fetch nothing."""

import base64
import hashlib
import os
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import jinja2
from markupsafe import Markup

from meternet.errors import MachineLacks
from meternet.report import wording
from meternet.words import plural

_TEMPLATES = Path(__file__).with_name("templates")
_CONTROL_PICTURES = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n\r"}


def write_page(template: str, path: Path, *, has_plots: bool, **values: object) -> None:
    """Written whole, by rename. An OSError leaves no draft, and an earlier page as it was."""
    scripts = [_plotly_js(), (_TEMPLATES / "plots.js").read_bytes()] if has_plots else []
    body = _environment().get_template(template).render(policy=_policy(scripts), **values)
    draft = path.with_name(f".{os.getpid()}.draft.html")
    try:
        with draft.open("wb") as file:
            file.write(body.encode(errors="backslashreplace"))
            # Last, so that the verdict is on the screen before they are read.
            file.writelines(part for code in scripts for part in (b"<script>", code, b"</script>"))
            file.write(b"\n</body>\n</html>\n")
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _policy(scripts: list[bytes]) -> str:
    """Only these scripts may run. Plotly sets styles, and saves a picture by way of a blob."""
    digests = (base64.b64encode(hashlib.sha256(code).digest()).decode() for code in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'"
    )


def _plotly_js() -> bytes:
    """Found without importing plotly, which would take longer than the rest of a small page."""
    if not (spec := find_spec("plotly")) or not spec.origin:
        raise MachineLacks("the page's plots need plotly; install it with: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def _visible(value: object) -> object:
    """A browser drops or hides control characters."""
    plain = isinstance(value, str) and not isinstance(value, Markup)
    return str(value).translate(_CONTROL_PICTURES) if plain else value


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "number": wording.count,
        "plural": plural,
        "seconds": wording.seconds,
        "size": wording.size,
        "share": wording.share,
        "shortened": wording.shortened,
        "excerpt": wording.excerpt,
    }
    return environment
