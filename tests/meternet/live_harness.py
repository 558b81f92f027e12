"""Starts `meternet up` as a user would, and calls its control API."""

import json
import re
import signal
import uuid
from http.client import HTTPConnection
from urllib.parse import urlsplit

from tests.meternet.harness import METERNET, PATIENCE_S, Run


class Up(Run):
    """`topology` is YAML text, or else what to give on the command line. It gets a free port."""

    def __init__(self, folder, topology, *flags, command=METERNET, env=None, verb="up"):
        name = f"live-{uuid.uuid4().hex[:8]}"
        if "\n" in str(topology):
            (folder / f"{name}.yaml").write_text(topology, encoding="utf-8")
            topology = f"{name}.yaml"
        port = () if "--port" in flags else ("--port", "0")
        words = [*command, verb, str(topology), "--out", str(folder / name), *port, *flags]
        super().__init__(folder, folder / name, words, env or {})
        self.pid, self._last_word = self.process.pid, "Ready." if verb == "up" else "Dashboard:"

    def __enter__(self):
        try:
            self.wait_for(self._last_word)
        except BaseException as failure:
            self.__exit__(failure)
            raise
        self.url = re.search(r"Dashboard: (\S+)", self.output)[1]
        return self

    def __exit__(self, failure, *_):
        self.process.kill()
        self.process.wait()
        assert failure or "Traceback" not in self.output, self.output

    def call(self, procedure, **payload):
        connection = HTTPConnection(urlsplit(self.url).netloc, timeout=PATIENCE_S)
        try:
            connection.request("POST", f"/ui/0.0.1/{procedure}", json.dumps(payload))
            return json.load(connection.getresponse())
        finally:
            connection.close()

    def stop(self):
        """As Ctrl-C does. Its results can then be read."""
        self.process.send_signal(signal.SIGINT)
        return self.wait(130)
