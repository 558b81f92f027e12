"""Lays a topology out as a picture: a box for each group and for each link, and curves between.

With links as boxes, their settings cannot overlap, and in a breadth-first walk from the HES
every curve joins two neighbouring layers.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from meternet.report.topology import Group, Topology, Wire
from meternet.report.wording import MORE, shortened, shortened_inside

MAX_BOXES = 100
_LINE_PX = 16
_KINDS = {"hes": "head-end", "ap": "access point"}
_ROOTS_FIRST = ("hes", "ap")
_LINK = "link"
_MAX_LINES = 6
_GROUP_CHARACTERS, _LINK_CHARACTERS = 22, 30
_GROUP_PX, _LINK_PX = 166, 206
_LAYER_GAP_PX, _ROW_GAP_PX, _MARGIN_PX = 36, 18, 10


@dataclass(eq=False)
class Box:
    """`kind` is a node's, or `link`. A `stacked` box stands for several nodes."""

    kind: str
    title: str
    lines: Sequence[str]
    tooltip: str
    stacked: bool = False
    layer: int = 0
    row: float = 0.0
    children: list["Box"] = field(default_factory=list)

    @property
    def width(self) -> int:
        return _LINK_PX if self.kind == _LINK else _GROUP_PX

    @property
    def height(self) -> int:
        return 36 + _LINE_PX * len(self.lines)


@dataclass(frozen=True)
class Picture:
    """Each box with the `x` and `y` of its centre, and the curves as SVG paths."""

    width: float
    height: float
    boxes: Sequence[tuple[Box, float, float]]
    curves: Sequence[str]


@dataclass(frozen=True)
class Diagram:
    """The same boxes from left to right, and from top to bottom for a narrow screen."""

    across: Picture
    downward: Picture
    left_out: int


def draw(topology: Topology) -> Diagram:
    groups = {name: _group_box(name, group) for name, group in topology.groups.items()}
    neighbours: defaultdict[Box, list[Box]] = defaultdict(list)
    for name, wire in topology.wires.items():
        link = _link_box(name, wire, topology)
        for end in wire.between:
            neighbours[link].append(group := groups[topology.group_of(end)])
            neighbours[group].append(link)
    ranks = {kind: rank for rank, kind in enumerate(_ROOTS_FIRST)}
    roots = sorted(groups.values(), key=lambda box: ranks.get(box.kind, len(ranks)))
    boxes = _arrange(roots, neighbours)
    joins = [(a, b) for a in boxes for b in neighbours[a] if b in boxes and a.layer < b.layer]
    left_out = len(groups) + len(topology.wires) - len(boxes)
    return Diagram(_picture(boxes, joins, True), _picture(boxes, joins, False), left_out)


def _group_box(name: str, group: Group) -> Box:
    kind, number = _KINDS.get(group.kind, group.kind), group.count or 1
    what = f"{number:,} {kind}s" if number > 1 else kind
    lines = [*_wrapped([what], _GROUP_CHARACTERS), *_wrapped(group.settings, _GROUP_CHARACTERS)]
    tooltip = f"{name}: {', '.join((what, *group.settings))}"
    return Box(group.kind, shortened_inside(name, 17), lines, tooltip, stacked=number > 1)


def _link_box(name: str, wire: Wire, topology: Topology) -> Box:
    members = [f"at {end}" for end in wire.between if end not in topology.groups]
    words = [*members, *(wire.settings or ["perfect"])]
    lines = _wrapped(words, _LINK_CHARACTERS)
    if lines[_MAX_LINES:]:
        lines[_MAX_LINES - 1 :] = [MORE]
    return Box(_LINK, shortened_inside(name, 21), lines, f"{name}: {', '.join(words)}")


def _wrapped(phrases: Iterable[str], width: int) -> list[str]:
    lines: list[str] = []
    for phrase in phrases:
        if lines and len(joined := f"{lines[-1]}, {phrase}") <= width:
            lines[-1] = joined
        else:
            lines.append(shortened(phrase, width))
    return lines


def _arrange(roots: Iterable[Box], neighbours: defaultdict[Box, list[Box]]) -> list[Box]:
    """Give the boxes that fit a layer and a row, as a tree for each part of the network."""
    boxes: list[Box] = []
    rows = 0
    for root in roots:
        if root in boxes or len(boxes) == MAX_BOXES:
            continue
        boxes.append(root)
        waiting = deque([root])
        while waiting:
            parent = waiting.popleft()
            for box in neighbours[parent]:
                if len(boxes) < MAX_BOXES and box not in boxes:
                    box.layer = parent.layer + 1
                    parent.children.append(box)
                    boxes.append(box)
                    waiting.append(box)
        rows = _fill_rows(root, rows)
    return boxes


def _fill_rows(box: Box, row: int) -> int:
    """Each leaf takes a row from `row` on, and a parent is centred. Returns the next free one."""
    box.row = row
    for child in box.children:
        row = _fill_rows(child, row)
        box.row = (box.children[0].row + child.row) / 2
    return row if box.children else row + 1


def _picture(boxes: Sequence[Box], joins: Sequence[tuple[Box, Box]], across: bool) -> Picture:
    """Works along the layers and beside them, and turns that into x and y at the end."""

    def turned(along: float, beside: float) -> tuple[float, float]:
        return (along, beside) if across else (beside, along)

    length = {box: turned(box.width, box.height)[0] for box in boxes}
    pitch = max((turned(box.width, box.height)[1] for box in boxes), default=0) + _ROW_GAP_PX
    along: dict[Box, float] = {}
    reach: float = _MARGIN_PX
    for layer in sorted({box.layer for box in boxes}):
        members = [box for box in boxes if box.layer == layer]
        longest = max(length[box] for box in members)
        along |= dict.fromkeys(members, reach + longest / 2)
        reach += longest + _LAYER_GAP_PX
    beside = {box: (box.row + 0.5) * pitch for box in boxes}

    def curve(a: Box, b: Box) -> str:
        start, end = along[a] + length[a] / 2, along[b] - length[b] / 2
        middle = (start + end) / 2
        points = (start, beside[a]), (middle, beside[a]), (middle, beside[b]), (end, beside[b])
        return "M{} C{} {} {}".format(*("{:g},{:g}".format(*turned(*point)) for point in points))

    breadth = max(beside.values(), default=0) + pitch / 2
    return Picture(
        *turned(reach - _LAYER_GAP_PX + _MARGIN_PX, breadth),
        boxes=[(box, *turned(along[box], beside[box])) for box in boxes],
        curves=[curve(a, b) for a, b in joins],
    )
