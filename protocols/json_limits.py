"""The bounds on a peer's JSON, so that no later walk or sum overflows on it."""

MAX_DEPTH = 32
_NUMBER_LIMIT = 2**63


def beyond_limits(value: object, depth_left: int = MAX_DEPTH) -> str:
    """What is wrong, or "". The outermost value is the message; what it holds may nest so deep."""
    if isinstance(value, int | float):
        return "a number is beyond 64 bits" if abs(value) >= _NUMBER_LIMIT else ""
    if not isinstance(value, list | dict):
        return ""
    if depth_left < 0:
        return f"nested more than {MAX_DEPTH} deep"
    for inner in value.values() if isinstance(value, dict) else value:
        if problem := beyond_limits(inner, depth_left - 1):
            return problem
    return ""
