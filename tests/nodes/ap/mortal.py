"""An AP in a process of its own, which is killed at a chosen commit or moment."""

import asyncio
import gc
import logging
import mmap
import os
import signal
import traceback

from nodes.ap.program import Concentrator
from nodes.backhaul.store import Store
from tests.nodes.bench import QUICK_HES

BEFORE, AFTER = "before", "after"


class Life:
    """A fork, which kills itself `BEFORE` or `AFTER` its `commit`th commit, if it gets there."""

    def __init__(self, config, side=None, commit=None):
        self._is_drained = mmap.mmap(-1, 1)
        self._has_ended = False
        closed, closing = os.pipe()
        self._pid = os.fork()
        if not self._pid:
            try:
                gc.disable()  # What it inherits must not close descriptors that are used anew.
                logging.disable()
                os.closerange(3, closing)
                os.closerange(closing + 1, os.sysconf("SC_OPEN_MAX"))
                os.close(closing)
                self._watch_commits(side, commit)
                asyncio.run(_live(config))
            except BaseException:
                os.write(2, traceback.format_exc().encode())
            finally:
                os._exit(1)
        os.close(closing)
        os.read(closed, 1)  # From now on, it holds none of our sockets.
        os.close(closed)

    @property
    def is_drained(self):
        """Whether its last commit left no job open and nothing to send."""
        return bool(self._is_drained[0])

    @property
    def has_ended(self):
        return self._reap(os.WNOHANG)

    def kill(self):
        if not self._has_ended:
            os.kill(self._pid, signal.SIGKILL)
            self._reap(0)

    def _reap(self, options):
        if not self._has_ended:
            pid, status = os.waitpid(self._pid, options)
            self._has_ended = bool(pid)
            assert not pid or os.waitstatus_to_exitcode(status) == -signal.SIGKILL, "it crashed"
        return self._has_ended

    def _watch_commits(self, side, commit):
        execute, count = Store.execute, 0

        def die_if(now):
            if (now, count) == (side, commit):
                os.kill(os.getpid(), signal.SIGKILL)

        def watched(store, statement, *parameters):
            nonlocal count
            if statement != "COMMIT":
                return execute(store, statement, *parameters)
            count += 1
            die_if(BEFORE)
            execute(store, statement)
            die_if(AFTER)
            is_busy = store.keys("jobs") or execute(store, "SELECT 1 FROM outbox")
            self._is_drained[0] = not is_busy
            return []

        Store.execute = watched


async def _live(config):
    ap, parent = Concentrator(config, QUICK_HES), os.getppid()
    await ap.start()
    running = asyncio.create_task(ap.run())
    while os.getppid() == parent and not running.done():
        await asyncio.wait([running], timeout=1)
    running.result()
