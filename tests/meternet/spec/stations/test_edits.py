"""A fleet's plan with what the control API has added and deleted."""

import pytest

from meternet.errors import BadInput
from meternet.spec.stations.edits import Options
from meternet.spec.stations.flags import Flags
from meternet.spec.stations.fleet_plan import Planner
from tests.meternet.spec.stations.files import LEAST, line_of, write

URL = "ws://127.0.0.1:1"


@pytest.fixture
def configure(tmp_path):
    def configure(*groups, **keys):
        listed = [{"file": file, "numberOfStations": count} for file, count in groups]
        config = {"supervisionUrls": URL, "stationTemplateUrls": listed} | keys
        return Planner(Flags(config=str(write(tmp_path / "config.json", config)), port=0))

    write(tmp_path / "station-templates/a.json", LEAST)
    return configure


def test_a_deleted_station_stays_away_only_while_the_files_name_it(configure):
    planner = configure(("a.json", 2))
    plan = planner.plan().without(["CS-00002"])
    for count, ids in ((2, ["CS-00001"]), (1, ["CS-00001"]), (2, ["CS-00001", "CS-00002"])):
        configure(("a.json", count))
        plan = planner.plan(plan.edits)
        assert list(plan.stations) == ids


def test_added_stations_fill_the_gaps_and_avoid_another_templates_ids(configure, tmp_path):
    write(tmp_path / "station-templates/b.json", LEAST)
    planner = configure(("a.json", 3), ("b.json", 0))
    plan, ids = planner.adding(planner.plan().without(["CS-00002"]), "b", 2, Options())
    assert ids == ["CS-00002", "CS-00004"]
    assert list(planner.plan(plan.edits).stations) == ["CS-00001", "CS-00003", *ids]
    configure(("a.json", 3))
    with pytest.raises(BadInput, match="no longer lists 'b'"):
        planner.plan(plan.edits)


def test_a_template_is_named_by_its_file_and_read_only_when_it_is_used(configure):
    files = (
        "./src/assets/station-templates/a.json",
        "vendor/b.station-template.json",
        "a.json",
        "dc",
    )
    planner = configure(*((file, 0) for file in files))
    plan = planner.plan()
    assert list(plan.templates) == [
        "a",
        "vendor/b.station-template",
        "a-3",
        "dc",
        "ac",
        "wallbox",
        "busy",
    ]
    with pytest.raises(BadInput, match=r"config\.json:\d+: file: "):
        planner.adding(plan, "vendor/b.station-template", 1, Options())


def test_an_option_is_checked_as_the_templates_own_key_is(configure, tmp_path):
    lax = LEAST | {"ocppStrictCompliance": False, "chargePointModel": "x" * 21}
    write(tmp_path / "station-templates/a.json", lax)
    planner = configure(("a.json", 1))
    with pytest.raises(BadInput, match="allows 20 characters"):
        planner.adding(planner.plan(), "a", 1, Options((), (("ocpp_strict_compliance", True),)))


def test_auto_start_holds_a_station_back_only_where_something_could_start_it(tmp_path):
    path = write(tmp_path / "t.json", LEAST | {"autoStart": False})
    steered, alone = (Planner(Flags((URL,), template=str(path), port=p)).plan() for p in (0, None))
    assert (steered.held_back, steered.cautions, alone.held_back) == ({"CS-00001"}, (), set())
    (caution,) = alone.cautions
    assert caution.startswith(
        f"{line_of(path, 'autoStart')}'autoStart' has no effect without --port"
    )


def test_a_change_of_the_ui_server_is_said_to_have_no_effect(configure):
    planner = configure(("a.json", 1))
    assert not planner.plan().cautions
    configure(("a.json", 1), uiServer={"enabled": True})
    assert ["started again" in each for each in planner.plan().cautions] == [True]
