"""Running a user's Python file, whose `extend(model)` adds to the meter."""

import sys
import traceback
from pathlib import Path
from types import ModuleType

from nodes.metering.errors import BadInput

_MODULE = "meternet_extension"


def run_extension(path: Path, model: object) -> None:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path}: cannot read the extension: {error.strerror}") from None
    # Dataclasses look up the module of their class.
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        if callable(extend := getattr(module, "extend", None)):
            outcome = extend(model)
    except (Exception, SystemExit) as error:
        raise BadInput(_explain(path, error)) from None
    if not callable(extend):
        raise BadInput(f"{path}: an extension must define the function extend(model)")
    # Of a coroutine or a generator, the call has run nothing.
    if hasattr(outcome, "send"):
        outcome.close()
        line = extend.__code__.co_firstlineno
        raise BadInput(f"{path}:{line}: extend(model) must be a plain function")


def _explain(path: Path, error: BaseException) -> str:
    cause = str(error)
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    if isinstance(error, SyntaxError) and not lines:
        lines, cause = [error.lineno or 1], error.msg
    place = f"{path}:{lines[-1]}" if lines else path
    return f"{place}: {type(error).__name__}: {cause}".removesuffix(": ")
