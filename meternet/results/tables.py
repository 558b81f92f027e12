"""The rows of a run's CSV files."""

from collections.abc import Iterator

from meternet.results.cells import MAX_CELL_CHARACTERS as MAX_CELL_CHARACTERS
from meternet.results.cells import cell as cell
from meternet.results.records import NodeResult, RunResult, StepResult
from meternet.results.transactions import Account
from meternet.spec.network_plan import NetworkPlan
from nodes.messages import Inventory, Polled, Push, Reading, Target, Transaction

OPERATIONS_HEADER = ("step", "target", "ok", "started_s", "latency_s", "attempts", "value", "error")
DELIVERY_HEADER = ("via", "age_s")
READINGS_HEADER = (
    "received_s",
    "read_s",
    "meter",
    "poll",
    "ok",
    "object",
    "time",
    "value",
    "error",
)
INVENTORY_HEADER = ("node", "kind", "address", "firmware_version", "image_sha256", "relay")
PUSHES_HEADER = ("received_s", "meter", "ok", "kind", "sent", "values", "error")
TIMELINE_HEADER = (
    "link",
    "direction",
    "start_s",
    "end_s",
    "packets",
    "bytes",
    "dropped",
    "queue_bytes",
)
TRANSACTIONS_HEADER = (
    "charger",
    "connector",
    "id_tag",
    "started",
    "stopped",
    "reason",
    "station_wh",
    "station_samples",
    "transaction_id",
    "received_s",
    "hes_wh",
    "hes_samples",
    "repeats",
    "ok",
    "error",
)
HOPS_HEADER = ("link", "hub", "node", "hops")
KEYS_HEADER = ("node", "address", "encryption_key", "authentication_key", "master_key", "password")


def operation_rows(step: StepResult, with_delivery: bool = False) -> Iterator[tuple[str, ...]]:
    for operation in step.operations:
        yield (
            cell(step.name),
            operation.target,
            "true" if operation.ok else "false",
            _seconds(operation.started_s),
            _seconds(operation.latency_s),
            str(operation.attempts),
            cell(operation.value),
            cell(operation.error),
            *((operation.via, _seconds(operation.age_s)) if with_delivery else ()),
        )


def inventory_row(node: NodeResult) -> tuple[str, ...]:
    told = node.inventory or Inventory(address="")
    version = cell(told.firmware_version)
    return node.name, node.kind, told.address, version, told.image_sha256, told.relay


def profile_rows(step: StepResult) -> Iterator[tuple[str, ...]]:
    """A header, then each target's rows. A column that a target does not have stays empty."""
    tables = {o.target: o.table for o in step.operations if o.table}
    layouts = {table.headings: _numbered(table.headings) for table in tables.values()}
    columns = list(dict.fromkeys(column for layout in layouts.values() for column in layout))
    yield "target", *(cell(heading) for heading, _ in columns)
    for target, table in tables.items():
        for row in table.rows:
            cells = dict(zip(layouts[table.headings], row, strict=True))
            yield target, *(cell(cells.get(column, "")) for column in columns)


def push_row(push: Push, origin: float) -> tuple[str, ...]:
    told = map(cell, (push.kind, push.sent, push.values, push.error))
    return _seconds(push.received_at - origin), push.meter, "false" if push.error else "true", *told


def reading_rows(poll: Polled, origin: float) -> Iterator[tuple[str, ...]]:
    """A poll that failed has one row, without an object."""
    times = _seconds(poll.received_at - origin), _seconds(poll.read_at - origin)
    for each in [Reading("", "", "", poll.error)] if poll.error else poll.readings:
        told = map(cell, (each.object, each.time, each.value, each.error))
        yield *times, poll.meter, str(poll.number), "false" if each.error else "true", *told


def transaction_row(account: Account, origin: float) -> tuple[str, ...]:
    """A side's figures stay empty until it knows of the end."""

    def figures(side: Transaction | None) -> tuple[str, str]:
        if not (side and side.stopped):
            return "", ""
        return "" if side.energy_wh is None else str(side.energy_wh), str(side.samples)

    either, hes = account.either, account.hes
    return (
        either.charger,
        str(either.connector),
        *map(cell, (either.id_tag, either.started, either.stopped, either.reason)),
        *figures(account.station),
        cell(hes.id) if hes else "",
        _seconds(hes.told_at - origin if hes and hes.stopped else None),
        *figures(hes),
        str(hes.repeats) if hes else "",
        "false" if account.fault else "true",
        account.fault,
    )


def hops_rows(network: NetworkPlan) -> Iterator[tuple[str, ...]]:
    """Every pair of each link on which some pair has more than one hop."""
    for link in network.links.values():
        for pair in link.pairs if link.hop_counts else ():
            yield link.name, pair[link.hub], pair[1 - link.hub], str(link.hops(pair))


def timeline_rows(run: RunResult, with_queues: bool) -> Iterator[tuple[str, ...]]:
    for link, directions in run.timelines.items():
        for direction, timeline in directions.items():
            for index, each in enumerate(timeline.intervals):
                times = (f"{n * timeline.width_s:.3f}" for n in (index, index + 1))
                counts = (
                    each.packets,
                    each.bytes,
                    each.dropped,
                    each.queue_bytes if with_queues else "",
                )
                yield link, direction, *times, *map(str, counts)


def keys_row(meter: Target) -> tuple[str, ...]:
    secrets = meter.secrets
    keys = secrets.encryption_key, secrets.authentication_key, secrets.master_key
    return (
        meter.name,
        meter.address,
        *(key.hex().upper() for key in keys),
        secrets.password.decode(),
    )


def _numbered(headings: tuple[str, ...]) -> list[tuple[str, int]]:
    """A profile may capture one thing twice."""
    return [(heading, headings[:index].count(heading)) for index, heading in enumerate(headings)]


def _seconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:.6f}"
