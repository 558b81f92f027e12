"""Writes run folders by hand, as `docs/running.md` describes them, and reads pages as text."""

import csv
import html
import json
import math
import re

import yaml

from meternet.results.cells import cell

OPERATIONS = ("step", "target", "ok", "started_s", "latency_s", "attempts", "value", "error")
TIMELINE = ("link", "direction", "start_s", "end_s", "packets", "bytes", "dropped", "queue_bytes")
INVENTORY = ("node", "kind", "address", "firmware_version", "image_sha256", "relay")

# Each part would do harm, or vanish, if it were taken as markup by the browser or by plotly.
MARKUP = "</script><img src=x><b>&lt;%{x}</b>"


def step(name, latencies_s=(), errors=(), started_s=0.0, **more):
    """Meters succeed with these latencies, and further ones fail after 9 s with these errors."""
    outcomes = [*((time_s, "") for time_s in latencies_s), *((9.0, error) for error in errors)]
    times_s = sorted(latencies_s)
    return {
        "name": name,
        "action": "read",
        "passed": not errors,
        "unmet": [f"success: expected 100%, measured {len(times_s)}"] if errors else [],
        "targets": len(outcomes),
        "succeeded": len(times_s),
        "failed": len(errors),
        "started_s": started_s,
        "duration_s": max((time_s for time_s, _ in outcomes), default=1.0),
        "latency_s": {
            key: times_s[math.ceil(len(times_s) * rank / 100) - 1] if times_s else None
            for key, rank in (("p50", 50), ("p95", 95), ("max", 100))
        },
        "rows": [
            (name, f"meter-{n}", "false" if error else "true", started_s, time_s, 1, "", error)
            for n, (time_s, error) in enumerate(outcomes, 1)
        ],
    } | more


def event(at_s, ends_s, what="field goes down", link="field", reached=True):
    times = {"at_s": at_s, "ends_s": ends_s, "reached": reached}
    return {"kind": "down", "link": link, "nodes": [], "what": what} | times


def timeline(link, queue_bytes=700):
    """Three half seconds, with 6 packets and 4,125 bytes in all, and 1 packet lost."""
    offered = {
        "down": [(2, 1000, 0), (2, 3000, 1), (0, 0, 0)],
        "up": [(0, 0, 0), (0, 0, 0), (2, 125, 0)],
    }
    return [
        (link, way, n / 2, (n + 1) / 2, *counts, queue_bytes and queue_bytes * counts[0])
        for way, intervals in offered.items()
        for n, counts in enumerate(intervals)
    ]


def neighbourhood(meters=4, aps=None):
    return {
        "ip": "v6",
        "shaper": "engine",
        "nodes": {
            "hes": {"kind": "hes"},
            "ap": {"kind": "ap", "count": aps, "mode": "router"},
            "meter": {"kind": "meter", "count": meters},
        },
        "links": {
            "backhaul": {"between": ["hes", "ap"], "delay": "0ms", "rate": "unlimited"},
            "field": {"between": ["ap", "meter"], "delay": "40ms", "loss": "2%", "mtu": "1500B"},
        },
    }


def write_run(folder, steps=(), intervals=(), topology=None, planned="true", **summary):
    """Only the keys that the first release wrote, unless `summary` gives more.

    Whatever the `steps` measured, the scenario has one, which runs the command `planned`.
    """
    folder.mkdir(exist_ok=True)
    operations = [row for each in steps for row in each["rows"]]
    meters = dict.fromkeys(row[1] for row in operations)
    _write_csv(folder / "operations.csv", OPERATIONS, operations)
    _write_csv(folder / "inventory.csv", INVENTORY, [(m, "meter", "", "", "", "") for m in meters])
    if intervals:
        _write_csv(folder / "link_timeline.csv", TIMELINE, intervals)
    command = {"name": "it", "exec": {"node": "hes", "command": planned}}
    scenario = {"version": 1, "topology": topology or neighbourhood(), "steps": [command]}
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))
    defaults = {
        "format": 1,
        "passed": all(each["passed"] for each in steps),
        "interrupted": False,
        "problems": [],
        "seed": 7,
        "startup_s": 0.5,
        "duration_s": 10.0,
        "steps": [{key: value for key, value in each.items() if key != "rows"} for each in steps],
        "steps_not_run": [],
        "links": {"field": {"packets": 6, "bytes": 4125, "dropped": 1}},
        "fidelity": {"ok": True, "lateness_p99_ms": 1.25},
    }
    (folder / "summary.json").write_text(json.dumps(defaults | summary))
    return folder


def words(path, part="main"):
    """The text of a page's `main`, or of the header or section with that id."""
    start = "<(main)>" if part == "main" else rf'<(\w+) id="{part}"'
    inside = re.search(rf"{start}.*?</\1>", _markup(path), re.DOTALL)[0]
    inside = re.sub(r"<script.*?</script>|<[^>]*>", " ", inside, flags=re.DOTALL)
    return " ".join(html.unescape(inside).split())


def plots(path):
    """Each plot's figure, by its description."""
    found = re.findall(r'aria-label="([^"]*)"[^>]*><script [^>]*>(.*?)</script>', _markup(path))
    return {html.unescape(about): json.loads(figure) for about, figure in found}


def _markup(path):
    return path.read_text(encoding="utf-8").partition("</main>")[0].replace("<wbr>", "") + "</main>"


def _write_csv(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        cells = ([cell(value) if isinstance(value, str) else value for value in r] for r in rows)
        csv.writer(file).writerows([header, *cells])
