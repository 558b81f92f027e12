"""What the runner asks of a network that someone watches or steers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Question:
    """To a node's program, or to the engine."""

    id: int
    body: object


@dataclass(frozen=True)
class Answer:
    """`refusal` says why there is no `body`."""

    id: int
    body: object = None
    refusal: str = ""
