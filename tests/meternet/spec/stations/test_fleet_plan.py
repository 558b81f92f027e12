import logging
import os
from collections import Counter

import pytest

from meternet.errors import BadInput
from meternet.spec.stations.flags import Flags
from meternet.spec.stations.fleet_plan import Planner, folder_name
from tests.meternet.spec.stations.files import LEAST, line_of, write

URLS = "ws://127.0.0.1:1/a", "ws://127.0.0.1:2/b"


@pytest.fixture
def config(tmp_path):
    def config(counts, **keys):
        for name in counts:
            if not (path := tmp_path / "station-templates" / f"{name}.json").exists():
                write(path, LEAST | {"baseName": name})
        groups = [{"file": f"{name}.json", "numberOfStations": n} for name, n in counts.items()]
        keys = {"supervisionUrls": URLS, "stationTemplateUrls": groups} | keys
        return str(write(tmp_path / "config.json", keys))

    return config


def planned(**flags):
    return Planner(Flags(**flags)).plan()


def turns(plan):
    return "".join(station.url[-1] for station in plan.stations.values())


def test_round_robin_runs_through_the_fleet_and_affinity_through_each_template(config):
    path = config({"A": 3, "B": 3}, supervisionUrlDistribution="round-robin")
    assert turns(planned(config=path)) == "ababab"
    assert turns(planned(config=path, distribution="affinity")) == "abaaba"
    assert turns(planned(config=config({"A": 3, "B": 3}))) == "abaaba"


def test_a_random_distribution_follows_the_seed():
    one, again, other = (
        turns(planned(urls=URLS, count=200, distribution="random", seed=seed)) for seed in (1, 1, 2)
    )
    assert one == again != other
    assert 70 <= Counter(one)["a"] <= 130  # 4 standard deviations


def test_a_station_keeps_its_url_when_others_come(config):
    planner = Planner(Flags(config=config({"A": 1, "B": 2}), distribution="round-robin"))
    before = planner.plan().stations
    config({"A": 2, "B": 2})
    assert {id: each for id, each in planner.plan().stations.items() if id in before} == before


def test_a_flags_url_comes_before_the_templates_and_that_before_the_fleets(config, tmp_path):
    own = {"baseName": "B", "supervisionUrls": ["ws://127.0.0.1/c"]}
    write(tmp_path / "station-templates/B.json", LEAST | own)
    assert turns(planned(config=config({"A": 1, "B": 1}))) == "ac"
    assert turns(planned(config=config({"A": 1, "B": 1}), urls=("ws://[::1]/d",))) == "dd"


def test_credentials_leave_the_url():
    plan = planned(urls=("wss://me:a%2Fb@[::1]:9/x", "ws://:key@localhost"), count=2)
    found = [
        (s.url, s.station.uplink.user, s.station.uplink.password) for s in plan.stations.values()
    ]
    assert found == [("wss://[::1]:9/x", "me", "a/b"), ("ws://localhost", "AC-00002", "key")]


def test_the_sections_of_config_json_act_or_are_named(config, tmp_path):
    path = config(
        {"A": 4},
        log={"level": "error", "statisticsInterval": 5, "errorFile": "e.log"},
        worker={"elementsPerWorker": 2, "elementStartDelay": 250, "poolMaxSize": 16},
        performanceStorage={"type": "jsonfile", "uri": f"file://{tmp_path}/a%20b.json"},
        uiServer={"enabled": True, "version": "2.0"},
    )
    plan = planned(config=path)
    assert (plan.log_level, plan.statistics_interval_s) == (logging.ERROR, 5)
    assert (plan.workers, plan.start_delay_s) == (min(2, os.cpu_count()), 0.25)
    assert plan.statistics_file == tmp_path / "a b.json"
    for key, caution in zip(("errorFile", "poolMaxSize", "version"), plan.cautions, strict=False):
        assert caution.startswith(f"{line_of(tmp_path / 'config.json', key)}{key!r} has no effect")
    storage = {"type": "mongodb", "uri": "mongodb://me:secret@localhost"}
    plan = planned(config=config({"A": 1}, performanceStorage=storage))
    assert plan.statistics_file is None
    assert ["mongodb" in each and "secret" not in each for each in plan.cautions] == [True]


def test_stations_of_one_name_are_refused(config, tmp_path):
    write(tmp_path / "station-templates/A.json", LEAST | {"fixedName": True})
    assert list(planned(config=config({"A": 1})).stations) == ["CS"]
    with pytest.raises(BadInput, match=r"config.json:\d+: .*two stations would be named 'CS'"):
        planned(config=config({"A": 2}))


def test_tags_that_vanish_fail_a_reload(tmp_path):
    tags = write(tmp_path / "tags.json", ["A"])
    template = write(tmp_path / "t.json", LEAST | {"idTagsFile": "tags.json"})
    planner = Planner(Flags(urls=URLS, template=str(template)))
    planner.plan()
    tags.unlink()
    with pytest.raises(BadInput, match=r"there is no 'tags\.json'"):
        planner.plan()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({"urls": ()}, "no central system is named"),
        ({"urls": ("http://me:secret@h",)}, "starts with ws://"),
        ({"urls": ("ws://me:secret@h:99999",)}, "port from 1"),
        ({"urls": ("ws://me:1/secret@h",)}, "%2F"),
        ({"urls": ("ws://me:1?secret@h",)}, "%3F"),
        ({"urls": ("ws:///a",)}, "needs a host"),
        ({"count": 20_001}, "at most 20,000"),
        ({"ocpp": "2.1"}, "--ocpp cannot be '2.1'"),
        ({"distribution": "roundrobin"}, "did you mean 'round-robin'"),
        ({"timeout": float("nan")}, "--timeout takes"),
        ({"state": ""}, "--state is empty"),
        ({"template": "no.json"}, "--template: cannot read no.json"),
        ({"config": "c.json", "count": 2}, "leave out"),
        ({"ca": __file__}, "holds no certificate"),
    ],
)
def test_a_bad_flag_is_refused_without_its_password(flags, said):
    with pytest.raises(BadInput, match=said) as refusal:
        planned(**{"urls": URLS} | flags)
    assert "secret" not in str(refusal.value)


def test_each_station_has_a_folder_of_its_own_inside_the_state():
    ids = ["CS-1", "..", ".", "%2E", "../x", "/", "a/b", "a%2Fb", "é" * 99 + "a", "é" * 99 + "b"]
    names = [folder_name(id) for id in ids]
    assert names[0] == "CS-1"
    assert len(set(names)) == len(ids)
    assert not [name for name in names if "/" in name or name[0] == "." or len(name) > 255]
