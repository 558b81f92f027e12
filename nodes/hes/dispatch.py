"""The jobs that the HES hands to APs, and what comes back from them.

| Fact | Key | Value |
|---|---|---|
| `accepted` | job | when the HES took it |
| `open at AP` | job | its share of that AP's queue, until the last result has come |
| `results of JOB` | meter | the result, and when it came |
| `image at` | AP | the SHA-256 of the last image that it was sent |
| `changed` | meter | when the HES last routed a command to it |
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Sequence

from msgspec import structs

from nodes import clock
from nodes.backhaul.actions import action_of
from nodes.backhaul.mailbox import room_for
from nodes.backhaul.station import Station
from nodes.backhaul.store import Store
from nodes.hes.polling import polled
from nodes.hes.timings import Timings
from nodes.messages import BackhaulConfig, Job, Outcome, Polled, Progress, Push, Table, Target
from nodes.program import Report
from protocols.backhaul import codec
from protocols.backhaul import messages as wire
from protocols.backhaul.codec import Record

log = logging.getLogger(__name__)


class _Open(Record, frozen=True):
    size: int
    meters_left: int


class _Received(Record, frozen=True):
    result: wire.Result
    at: float


class Dispatch:
    """`tell` is given the pushes and readings that APs pass on."""

    def __init__(
        self,
        config: BackhaulConfig,
        store: Store,
        tell: Callable[[Push | Polled], None],
        timings: Timings,
    ) -> None:
        self.station = Station(config, store, self._handle, timings)
        self._store, self._tell = store, tell
        self._awaited: dict[tuple[int, str], list[Callable[[_Received], None]]] = defaultdict(list)

    async def carry_out(self, job: Job, targets: Sequence[Target], report: Report) -> None:
        """A job whose id is known is not sent again. Its results are reported, old and new."""
        with self._store.transaction():
            if (accepted := self._store.get("accepted", job.id, float)) is None:
                self._store.put("accepted", job.id, accepted := clock.unix())
                self._hand_over(job, targets)
        accepted_at = clock.monotonic_of(accepted)
        left, ended = {target.name for target in targets}, asyncio.Event()

        def finish(received: _Received) -> None:
            report(_outcome(received, accepted_at))
            left.discard(received.result.meter)
            if not left:
                ended.set()

        known = self._store.all(f"results of {job.id}", _Received)
        for target in targets:
            report(Progress(job.id, target.name, accepted_at, 0, 0.0))
            if received := known.get(target.name):
                finish(received)
            else:
                self._awaited[job.id, target.name].append(finish)
        await ended.wait()

    def note_change(self, meter: str) -> None:
        """Its AP has not seen the command, so its cache would answer as if there had been none."""
        self._store.put("changed", meter, clock.unix())

    def _hand_over(self, job: Job, targets: Sequence[Target]) -> None:
        behind: dict[str, list[str]] = defaultdict(list)
        for name, via in {target.name: target.via for target in targets}.items():
            behind[via or ""].append(name)
        action = action_of(job.operation)
        expires = None if job.expires_at is None else clock.unix_of(job.expires_at)
        may_use_cache = isinstance(action, wire.Read) and action.max_age_s
        changed = self._store.all("changed", float) if may_use_cache else {}
        shares = job.shares()
        for ap, meters in behind.items():
            terms = job.response_timeout_s, job.retries, shares[ap], job.timeout_s, expires
            since = {meter: changed[meter] for meter in meters if meter in changed}
            self._post(ap, wire.Job(job.id, self._for(ap, action), tuple(meters), *terms, since))

    def _for(self, ap: str, action: wire.Action) -> wire.Action:
        held = self._store.get("image at", ap, bytes)
        if isinstance(action, wire.PushFirmware) and action.sha256 == held:
            return structs.replace(action, image=None)
        return action

    def _post(self, ap: str, job: wire.Job) -> None:
        if objection := wire.objection_to(job):
            self._refuse(job, objection)
            return
        mailbox, size = self.station.mailboxes[ap], len(codec.encode(job))
        used = sum(each.size for each in self._store.all(f"open at {ap}", _Open).values())
        if size > (free := room_for(job.lane, mailbox.peer) - used):
            sizes = f"the job has {size:,} bytes, and {max(free, 0):,} are free"
            self._refuse(job, f"the queue for {ap} is full; {sizes}")
            return
        self._store.put(f"open at {ap}", job.id, _Open(size, len(job.meters)))
        if isinstance(job.action, wire.PushFirmware):
            self._store.put("image at", ap, job.action.sha256)
        mailbox.post(job, job.lane, at_once=True)

    def _refuse(self, job: wire.Job, objection: str) -> None:
        for meter in job.meters:
            self._keep(wire.Result(job.id, meter, clock.unix(), error=wire.REFUSED + objection))

    def _handle(self, ap: str, message: wire.Message) -> None:
        match message:
            case wire.Result():
                self._take(ap, message)
            case wire.Readings():
                self._tell(polled(message))
            case wire.Notice():
                self._tell(Push(received_at=clock.monotonic(), **structs.asdict(message)))
            case wire.Job():
                log.warning("%s sent a job, which only an AP takes", ap)

    def _take(self, ap: str, result: wire.Result) -> None:
        kind = f"open at {ap}"
        share = self._store.get(kind, result.job, _Open)
        earlier = self._store.get(f"results of {result.job}", result.meter, _Received)
        if earlier or not share:
            log.warning("%s sent a result that job %d does not wait for", ap, result.job)
            return
        if share.meters_left > 1:
            self._store.put(kind, result.job, _Open(share.size, share.meters_left - 1))
        else:
            self._store.drop(kind, result.job)
        if result.error.startswith(wire.REFUSED):  # The AP has not kept the job's image either.
            self._store.drop("image at", ap)
        self._keep(result)

    def _keep(self, result: wire.Result) -> None:
        received = _Received(result, clock.unix())
        self._store.put(f"results of {result.job}", result.meter, received)
        for finish in self._awaited.pop((result.job, result.meter), ()):
            finish(received)


def _outcome(received: _Received, accepted_at: float) -> Outcome:
    """As in routed work, a latency leaves out the wait for a turn."""
    result = received.result
    return Outcome(
        result.job,
        result.meter,
        accepted_at + result.waited_s,
        clock.monotonic_of(received.at),
        result.attempts,
        result.value,
        result.error,
        None if result.headings is None else Table(result.headings, result.rows),
        age_s=received.at - result.answered,
    )
