"""`meternet serve chargers`: a fleet, from its first plan until a signal."""

import asyncio
import logging
import signal
import sys
import time

from meternet.cli.chargers_control import fleet_server, serving
from meternet.cli.chargers_log import FleetLog
from meternet.cli.chargers_statistics import Snapshot
from meternet.cli.console import console, plural, printable
from meternet.errors import INTERRUPTED, BadInput, MeternetError
from meternet.fleet.fleet import Fleet
from meternet.fleet.messages import Failed, Logged
from meternet.fleet.roster import Roster
from meternet.fleet.watch import FileWatch
from meternet.spec.stations.flags import Flags
from meternet.spec.stations.fleet_plan import FleetPlan, Planner
from meternet.spec.stations.urls import shown
from nodes.program import task_group

STOPPING_S = 30
_SUMMARY_S = 60
_TICK_S = 0.1
_URLS_SHOWN = 3


def serve_chargers(flags: Flags, began_at: float) -> int:
    """`began_at` is by `time.monotonic`."""
    asyncio.run(_Command(flags, began_at).run())
    return INTERRUPTED


class _Command:
    def __init__(self, flags: Flags, began_at: float) -> None:
        self._began_at = self._planned_at = began_at
        self._accepted_s: float | None = None
        self._out, self._log, self._watch = console(), FleetLog(), FileWatch()
        self._fleet = fleet = Fleet()
        self._roster = Roster(Planner(flags, self._watch.add), fleet)
        try:
            self._server = fleet_server(flags, self._plan.ui_server)
        except MeternetError as error:
            if (flags.port, flags.host, flags.password) != (None, None, None):
                raise
            # The file may be another tool's, or shared by several fleets. Its stations still run.
            why = f"Caution: {flags.config}: 'uiServer' has no effect: {error}"
            console(sys.stderr).print(printable(why))
            planner = Planner(flags, self._watch.add, heeds_ui_server=False)
            self._server, self._roster = None, Roster(planner, fleet)
        self._first_plan = self._plan
        self._ended = asyncio.Event()
        self._failure: MeternetError | None = None
        fleet.on_logged, self._roster.on_change = self._hear, self._changed
        fleet.on_failed, fleet.on_death, fleet.on_accepted = self._lost, self._fail, self._accepted

    @property
    def _plan(self) -> FleetPlan:
        return self._roster.plan

    async def run(self) -> None:
        self._caution(self._plan, ())
        if why := self._write():
            raise BadInput(why)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._ended.set)
        try:
            async with serving(self._server, self._roster) as url, task_group() as group:
                self._announce()
                if url:
                    self._out.print(f"Dashboard: {url}")
                chores = [group.create_task(each) for each in (self._reload(), self._report())]
                await self._ended.wait()
                for chore in chores:
                    chore.cancel()
            await self._finish()
        finally:
            self._fleet.kill()
        self._log.summarize()
        self._snapshot().show(self._out)
        if why := self._write(is_final=True):
            self._fail(MeternetError(why))
        if self._failure:
            raise self._failure

    async def _finish(self) -> None:
        """Another signal cuts it short."""
        finishing = asyncio.create_task(self._fleet.finish())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, finishing.cancel)
        await asyncio.wait([finishing], timeout=STOPPING_S)
        if not finishing.done():
            self._fail(
                MeternetError(f"a worker did not stop within {STOPPING_S} s, and was killed")
            )

    def _announce(self) -> None:
        urls = list(dict.fromkeys(shown(config.url) for config in self._plan.stations.values()))
        listed = ", ".join(urls[:_URLS_SHOWN]) + (", ..." if urls[_URLS_SHOWN:] else "")
        stations = plural(len(self._plan.stations), "station")
        workers = plural(len(self._fleet.workers), "worker")
        told = f"Connecting {stations} in {workers} to {listed}" if urls else "No station yet."
        self._out.print(printable(told))

    def _caution(self, plan: FleetPlan, known: tuple[str, ...]) -> None:
        for caution in plan.cautions:
            if caution not in known:
                console(sys.stderr).print(printable(f"Caution: {caution}"))

    async def _reload(self) -> None:
        while True:
            await self._watch.change()
            try:
                added, changed, removed = await self._roster.reload()
            except MeternetError as error:
                self._log.say(logging.ERROR, f"not reloaded; the stations go on as before: {error}")
                continue
            self._out.print(
                f"Reloaded: {plural(added, 'station')} added, {changed:,} changed, "
                f"{removed:,} removed."
            )

    def _changed(self, before: FleetPlan, added: int) -> None:
        self._caution(self._plan, before.cautions)
        if added or self._accepted_s:
            self._planned_at = time.monotonic()

    async def _report(self) -> None:
        """In ticks, since a reload may change the interval."""
        shown_at = summarized_at = time.monotonic()
        while True:
            await asyncio.sleep(_TICK_S)
            now = time.monotonic()
            if now - summarized_at >= _SUMMARY_S:
                summarized_at = now
                self._log.summarize()
            if 0 < self._plan.statistics_interval_s <= now - shown_at:
                shown_at = now
                self._save()
                self._snapshot().show(self._out)

    def _accepted(self) -> None:
        now, count = time.monotonic(), self._fleet.census().total
        self._accepted_s = self._accepted_s or now - self._began_at
        self._save()
        self._out.print(f"All stations accepted: {count:,} after {now - self._planned_at:.2f} s.")

    def _hear(self, said: Logged) -> None:
        config = self._plan.stations.get(said.station)
        where = f" ({shown(config.url)})" if config and said.level >= logging.WARNING else ""
        self._log.hear(said.station, said.level, said.text + where)

    def _lost(self, failed: Failed) -> None:
        """What a reload or the control API brought about does not end the other stations."""
        plan, first = self._plan, self._first_plan.stations.get(failed.station)
        is_added = any(plan.origins.get(failed.station) == each.origin for each in plan.edits.added)
        if first and first == plan.stations.get(failed.station) and not is_added:
            self._fail(failed.error)
        else:
            self._log.hear(failed.station, logging.ERROR, str(failed.error))

    def _fail(self, failure: MeternetError) -> None:
        self._failure = self._failure or failure
        self._ended.set()

    def _snapshot(self, *, is_final: bool = False) -> Snapshot:
        elapsed_s, fleet = time.monotonic() - self._began_at, self._fleet
        figures = fleet.statistics.figures()
        return Snapshot(elapsed_s, self._accepted_s, is_final, fleet.census(), figures)

    def _save(self) -> None:
        if why := self._write():
            self._log.hear("", logging.ERROR, why)

    def _write(self, *, is_final: bool = False) -> str | None:
        """Why the statistics could not be written."""
        try:
            if self._plan.statistics_file:
                self._snapshot(is_final=is_final).write(self._plan.statistics_file)
        except ValueError as error:
            return f"statistics: {error}"
        return None
