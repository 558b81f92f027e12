"""What every kind of node in a topology has."""

from typing import Annotated

from pydantic import Field

from meternet.spec.model import Model

MAX_NODES = 10_000


class NodeModel(Model):
    kind: str
    count: Annotated[int, Field(ge=1, le=MAX_NODES)] | None = None
