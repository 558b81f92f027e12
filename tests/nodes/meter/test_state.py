"""A meter with a state folder. Closing a model stores nothing, so it is as good as a kill."""

import errno
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import pytest

from nodes.messages import ClockConfig, DeclaredObject, PushConfig, Secrets
from nodes.meter import defaults
from nodes.metering.errors import BadInput, MachineLacks
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.classes.push_setup import SendDestinationAndMethod, TransportService, Window
from protocols.dlms.date_time import DateTime
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys
from tests.nodes.bench import image_of
from tests.nodes.meter.rig import (
    DAY,
    EXTENSION,
    SAMPLES,
    START,
    energies,
    events,
    everything,
    find,
    hexed,
    new_model,
    now_of,
    octets_of,
    rows,
    send_image,
    structure,
    value,
)

IMAGE, DIGEST = image_of(2500)
NOTE = DeclaredObject(Obis(0, 0, 96, 14, 0), Data(Tag.UNSIGNED, 1), writable=True)
NEW_KEYS = Keys(b"E" * 16, b"A" * 16)
SETTINGS = {
    "consumption": "solar",
    "capture_period_s": 3600,
    "clock": ClockConfig(utc_offset_min=60, daylight_saving="eu"),
    "objects": (NOTE,),
    "extension": EXTENSION,
}
WALLET, GAS = Obis(0, 128, 1, 0, 0), Obis(7, 0, 3, 0, 0)


@pytest.fixture
def start(tmp_path):
    """Starts a meter in the test's folder, after ending the last."""
    models = []

    def start(**settings):
        while models:
            models.pop().close()
        models.append(new_model(state=tmp_path / "a" / "state", **settings))
        return models[-1]

    start.folder = tmp_path / "a" / "state"
    yield start
    for model in models:
        model.close()


def live_a_little(model, host):
    """Change one of each kind of thing that a meter stores."""
    host.wait(7200)
    objects = model.device.objects
    model.clock.shift_time(-60)
    model.clock.set(5, hexed("FFFF 04 01 07 02 00 FF FF 0000 00"))
    model.clock.invoke(5, structure(*(octets_of(START + timedelta(days)) for days in (3, 0, 1))))
    model.relay.set(4, Data(Tag.ENUM, 5))
    model.relay.local_disconnect()
    model.load_profile.set(8, Data(Tag.DOUBLE_LONG_UNSIGNED, 40))
    find(model, defaults.REACTIVE_ENERGY).invoke(1, None)
    find(model, defaults.SERIAL_NUMBER).set(2, Data(Tag.UTF8_STRING, "zähler"))
    objects[NOTE.logical_name].set(2, Data(Tag.UNSIGNED, 2))
    objects[WALLET].invoke(1, Data(Tag.LONG, 25))
    objects[WALLET].set(3, hexed("0102"))
    model.physical.devices[2].objects[GAS].set(2, Data(Tag.DOUBLE_LONG_UNSIGNED, 99))
    model.device.accounts[1].change_keys(NEW_KEYS)
    model.device.accounts[1].guard.accept(77)
    model.device.sender.next_counter = 500
    send_image(model, IMAGE, [0, 1, 2], b"1.5").image_activate(0)
    model.boot_into(find(model, defaults.IMAGE_TRANSFER).activated_image)
    send_image(model, IMAGE, [2, 0])
    model.commit()


def check_that_it_has_lived(model):
    objects, manager = model.device.objects, model.device.accounts[1]
    assert (value(model, defaults.FIRMWARE_VERSION), model.image_sha256) == (b"1.5", DIGEST)
    assert (value(model, defaults.RELAY, 3), value(model, defaults.RELAY, 4)) == (2, 5)
    assert value(model, defaults.SERIAL_NUMBER) == "zähler"
    assert objects[NOTE.logical_name].value == 2
    assert (objects[WALLET].balance, objects[WALLET].owner) == (25, b"\1\2")
    assert model.physical.devices[2].objects[GAS].value == 99
    assert (manager.keys, manager.guard.last) == (NEW_KEYS, 77)
    assert model.device.sender.next_counter >= 500
    assert events(model) == [2, 4, 5, 3, 64, 230, 17, 18, 2, 2]
    assert (len(rows(model)), energies(model)[2]) == (40, 0)
    assert model.clock.get(5) == hexed("FFFF 04 01 07 02 00 FF FF 0000 00")
    assert now_of(model).isoformat() == "2030-06-12T14:06:20+02:00"
    assert value(model, defaults.IMAGE_TRANSFER, 3) == "101"
    send_image(model, IMAGE, [1]).image_verify(0)
    model.clock.invoke(4, None)
    assert now_of(model) == START + timedelta(3)


def files(folder):
    """Without SQLite's index of the log, which holds nothing of its own."""
    found = {path.name: path.read_bytes() for path in folder.iterdir()}
    return {name: octets for name, octets in found.items() if octets and "-shm" not in name}


def test_a_restart_changes_nothing_but_the_event_log(host, start):
    model = start(**SETTINGS)
    live_a_little(model, host)
    before, model = everything(model), start(**SETTINGS)
    after = everything(model)
    assert {key[1] for key in before | after if before[key] != after[key]} == {"0.0.99.98.0.255"}
    check_that_it_has_lived(model)


def test_a_state_of_format_1_opens_whole(host, start):
    shutil.copytree(SAMPLES / "state-1", start.folder)
    host.wait(7200)
    model = start(**SETTINGS)
    assert energies(model) == (16720300, 27918142, 0)
    assert rows(model)[-1][2:] == (16720300, 27917760, 7181205)
    check_that_it_has_lived(model)


def test_the_meter_has_measured_while_it_was_away_and_marks_its_restart(host, start):
    twin = new_model()
    start()
    host.wait(3 * DAY)
    model = start()
    host.wait(900)
    assert energies(model) == energies(twin)
    assert [row._replace(status=0) for row in rows(model)] == rows(twin)
    assert [row.status for row in rows(model)[-2:]] == [0, 0x80]
    assert value(model, defaults.MAXIMUM_DEMAND) == value(twin, defaults.MAXIMUM_DEMAND)


def test_no_register_falls_when_the_host_comes_back_with_an_earlier_time(host, start):
    model = start()
    host.wait(DAY)
    before = energies(model)
    model.commit()
    host.wait(-400 * DAY)
    assert energies(start()) == before


def test_a_meter_killed_between_activation_and_reboot_comes_up_in_the_new_firmware(start):
    model = start()
    send_image(model, IMAGE, [0, 1, 2]).image_activate(0)
    model.commit()
    for _ in range(2):
        model = start()
        assert (model.firmware_version.value, model.image_sha256) == (b"2.0.0", DIGEST)
    assert value(model, defaults.IMAGE_TRANSFER, 3) == ""


def test_a_profile_that_a_stored_meter_gains_makes_up_no_history(host, start):
    start().relay.remote_disconnect()
    host.wait(DAY)
    start()
    model = start(extension=EXTENSION)
    assert model.device.objects[Obis(1, 0, 99, 2, 0)].entries_in_use == 0


def test_what_an_extension_does_to_a_new_meter_is_stored_and_then_left_to_clients(
    host, start, tmp_path
):
    extension = tmp_path / "mine.py"
    extension.write_text("def extend(model):\n    model.relay.local_disconnect()\n")
    model = start(extension=extension)
    model.relay.manual_reconnect()
    model.commit()
    model = start(extension=extension)
    assert (events(model), model.relay.output_state) == ([64, 2, 61, 2], True)
    assert rows(model) == rows(new_model())


def test_one_more_block_of_a_large_image_is_a_small_write(start):
    image, _ = image_of(2**21)
    model = start()
    send_image(model, image, range(2000))
    model.commit()
    model.close()
    model = start()
    log = start.folder / "meter.sqlite3-wal"
    size = log.stat().st_size
    send_image(model, image, [2000])
    model.commit()
    assert 1024 < log.stat().st_size - size < 64 * 1024


def test_the_folder_and_its_files_are_private(start):
    start()
    assert {path.stat().st_mode & 0o077 for path in (start.folder, *start.folder.iterdir())} == {0}


def test_a_folder_is_for_one_running_meter(start):
    model = start()
    with pytest.raises(BadInput, match="is held by a meter that is running"):
        new_model(state=start.folder)
    model.relay.remote_disconnect()
    model.commit()
    assert not start().relay.output_state


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"consumption": "industrial"}, "made with consumption solar, not industrial"),
        ({"capture_period_s": 60}, "made with capture_period_s 3600, not 60"),
        ({"clock": ClockConfig()}, "made with clock.utc_offset_min 60, not 0"),
        ({"serial_number": "12"}, "made with serial_number unset, not 12"),
        ({"seed": 8}, "made with seed 7, not 8"),
        ({"secrets": Secrets(password=b"other")}, "made with other secrets;"),
        ({"objects": ()}, "has object 1/0.0.96.14.0.255, which these objects"),
        ({"objects": (replace(NOTE, value=Data(Tag.UNSIGNED, 9)),)}, "was declared otherwise"),
        ({"extension": None}, "has device 2, which these objects and this extension do not give"),
    ],
)
def test_settings_that_contradict_the_stored_meter_stop_it_and_change_nothing(
    host, start, changed, message
):
    shutil.copytree(SAMPLES / "state-1", start.folder)
    before = files(start.folder)
    with pytest.raises(BadInput, match=message):
        start(**SETTINGS | changed)
    assert files(start.folder) == before
    start(**SETTINGS)


def test_an_object_that_was_never_written_follows_its_declaration(start):
    start(objects=(NOTE,))
    model = start(objects=(replace(NOTE, value=Data(Tag.LONG, 9)),))
    assert model.device.objects[NOTE.logical_name].get(2) == Data(Tag.LONG, 9)


def test_push_settings_outlast_a_restart_with_another_transport(start):
    # The event log is still empty while a meter is restored, so it has no first row then.
    objects = (CaptureObject(7, defaults.EVENT_LOG.logical_name, 2, 1),)
    written = {
        "push_object_list": objects,
        "send_destination_and_method": SendDestinationAndMethod(TransportService.TCP, b"hes:1"),
        "communication_window": (Window(DateTime(hour=1), DateTime(hour=2)),),
        "randomisation_start_interval": 5,
        "number_of_retries": 6,
        "repetition_delay": 7,
    }
    model = start()
    for name, setting in written.items():
        setattr(find(model, defaults.BOOT_PUSH), name, setting)
    model.commit()
    setup = find(start(transport="udp"), defaults.BOOT_PUSH)
    assert {name: getattr(setup, name) for name in written} == written


def test_a_written_destination_holds_until_the_meter_is_started_with_a_new_one(start):
    def started(host):
        model = start(push=host and PushConfig(host, 1))
        return model, find(model, defaults.BOOT_PUSH)

    model, setup = started("first")
    setup.send_destination_and_method = SendDestinationAndMethod(TransportService.TCP, b"written")
    model.commit()
    hosts = None, "first", "second", "first", None
    found = [started(host)[1].send_destination_and_method.destination for host in hosts]
    assert found == [b"written", b"written", b"second:1", b"first:1", b""]


def execute(statement):
    def damage(database):
        with closing(sqlite3.connect(database)) as connection, connection:
            connection.execute(statement)

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (execute("PRAGMA user_version = 2"), "has format 2, and this release reads format 1"),
        (execute("PRAGMA application_id = 0"), "is damaged: it is no meter's state"),
        (execute("DELETE FROM records WHERE part = 'device 1'"), "its checksum is wrong"),
        (execute("UPDATE records SET octets = x'00' WHERE number = 7"), "its checksum is wrong"),
        (execute("DROP TABLE head"), "is damaged: no such table"),
        (lambda database: database.write_bytes(b""), "is damaged"),
        (lambda database: database.write_bytes(b"text" * 2000), "is damaged"),
        (lambda database: os.truncate(database, 9000), "is damaged"),
        (lambda database: database.unlink(), "is damaged: it is missing"),
    ],
)
def test_a_newer_or_damaged_state_stops_the_meter_and_is_left_as_it_is(start, damage, message):
    shutil.copytree(SAMPLES / "state-1", start.folder)
    damage(start.folder / "meter.sqlite3")
    before = files(start.folder)
    with pytest.raises(BadInput, match=message):
        start(**SETTINGS)
    assert files(start.folder) == before


def test_a_changed_byte_anywhere_is_noticed_or_harmless(host, start):
    rng, sound = random.Random(1), (SAMPLES / "state-1" / "meter.sqlite3").read_bytes()
    used = [position for position, octet in enumerate(sound) if octet]
    host.wait(7200)
    for position in [*rng.sample(range(100), 25), *rng.sample(used, 60)]:
        shutil.copytree(SAMPLES / "state-1", start.folder)
        damaged = bytearray(sound)
        damaged[position] ^= 1 << rng.randrange(8)
        (start.folder / "meter.sqlite3").write_bytes(damaged)
        try:
            with closing(start(**SETTINGS)) as model:
                check_that_it_has_lived(model)
        except BadInput:
            assert (start.folder / "meter.sqlite3").read_bytes() == damaged
        shutil.rmtree(start.folder)


def test_a_copy_that_lacks_the_newest_changes_is_refused_lest_counters_repeat(start, tmp_path):
    start().close()
    model = start()
    model.device.sender.take_counter()
    model.commit()
    shutil.copytree(start.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("*-wal"))
    with pytest.raises(BadInput, match="its newest changes are missing"):
        new_model(state=tmp_path / "copy")


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(BadInput, match="is not a folder"):
            new_model(state=path)


def test_a_read_only_disk_is_the_machines_lack(start, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    with monkeypatch.context() as patched:
        patched.setattr(os, "open", refuse)
        with pytest.raises(MachineLacks, match="Read-only file system"):
            start()


CHILD = """
import resource, sys
from pathlib import Path
from nodes.metering.errors import MachineLacks
from tests.nodes.meter.rig import Data, Tag, defaults, find, new_model, send_image

new_model().commit()
assert "sqlite3" not in sys.modules
if sys.argv[2:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
try:
    model = new_model(state=Path(sys.argv[1]), capture_period_s=86_400)
    image = bytes(2**22)
    while True:
        step = int.from_bytes(model.device.sender.take_counter())
        send_image(model, image, [step % 4096])
        find(model, defaults.DEVICE_IDS[1]).set(2, Data(Tag.DOUBLE_LONG_UNSIGNED, step))
        model.relay.remote_disconnect() if step % 2 else model.relay.remote_reconnect()
        model.commit()
        print(step, flush=True)
except MachineLacks as error:
    sys.exit(str(error))
"""


def child(folder, *arguments):
    command = [sys.executable, "-B", "-c", CHILD, folder, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=SAMPLES.parents[3], text=True, **pipes)


def check_whole_steps(model, answered):
    """Each step that was answered is stored, and the last that is stored is so in full."""
    step = value(model, defaults.DEVICE_IDS[1])
    assert step - answered[-1] in (0, 1)
    assert model.device.sender.next_counter > step
    assert value(model, defaults.IMAGE_TRANSFER, 3).count("1") == step
    assert model.relay.output_state == (step % 2 == 0)


def test_kill_9_at_any_moment_loses_no_answered_step_and_repeats_no_counter(start):
    rng, answered = random.Random(9), []
    for _ in range(5):
        with child(start.folder) as process:
            answered += (int(process.stdout.readline()) for _ in range(rng.randint(1, 20)))
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(rng.uniform(0, 0.01))
            process.kill()
            answered += map(int, process.stdout)
        with closing(start(capture_period_s=DAY)) as model:
            check_whole_steps(model, answered)
    assert all(a < b for a, b in pairwise(answered))


def test_a_disk_that_fills_up_stops_the_meter_and_loses_no_answered_step(start):
    with child(start.folder, "300000") as process:
        output, error = process.communicate(timeout=60)
    assert error.startswith(f"cannot keep the state in {start.folder}: ")
    check_whole_steps(start(capture_period_s=DAY), [*map(int, output.split())])
