import hashlib
from asyncio import sleep

import pytest

from nodes.charger.firmware import raised_version
from nodes.messages.stations import Firmware
from nodes.transport import TransportError, files
from tests.nodes.charger.bench import at, in_virtual_time, on_loopback

URL = "http://central.test/image"
FACTORY = Firmware("1.0.9")
WHOLE_UPDATE = ["Downloading", "Downloaded", "Installing", "Installed"]


@pytest.fixture
def transfers(monkeypatch):
    """Each takes ten seconds, and fails while there are `failures` left."""

    class Transfers:
        failures, attempts, downloads = 0, 0, 0

        def __init__(self, *_):
            Transfers.downloads += 1

        async def finish(*_):
            await sleep(10)
            Transfers.attempts += 1
            if Transfers.attempts <= Transfers.failures:
                raise TransportError("connection reset")
            return files.Downloaded(3, b"\xab" * 32, None)

    monkeypatch.setattr(files, "Download", Transfers)
    monkeypatch.setattr(files, "upload", Transfers.finish)
    return Transfers


def statuses(bench, of="Firmware"):
    return [each["status"] for each in bench.sent(f"{of}StatusNotification")]


@on_loopback
async def test_an_image_is_really_downloaded_and_announced_after_the_boot(bench):
    digest = hashlib.sha256(b"x" * 100_000).digest()
    server = await files.serve("127.0.0.1", 0, {"/image": b"x" * 100_000 + digest})
    charger = await bench.boot(firmware=FACTORY, reset_s=0, options={"verifies_images": True})
    location = f"http://127.0.0.1:{server.port}/image?version=2.0%2Bb"
    await bench.call("UpdateFirmware", location=location, retrieveDate="2001-01-01T00:00:00Z")
    await bench.until(lambda: "Installed" in statuses(bench))
    answer = await bench.call("GetDiagnostics", location=f"http://127.0.0.1:{server.port}/logs/")
    await bench.until(lambda: len(statuses(bench, "Diagnostics")) == 2)
    server.close()
    assert statuses(bench) == WHOLE_UPDATE
    assert bench.actions("StatusNotification")[4:6] == [
        "BootNotification",
        "FirmwareStatusNotification",
    ]
    assert [each["firmwareVersion"] for each in bench.sent("BootNotification")] == [
        "1.0.9",
        "2.0+b",
    ]
    inventory = charger.inventory()
    assert (inventory.firmware_version, inventory.image_sha256) == ("2.0+b", digest.hex())
    assert answer["fileName"].startswith("CS-1-")
    assert statuses(bench, "Diagnostics") == ["Uploading", "Uploaded"]


@in_virtual_time
async def test_an_update_waits_for_its_date_and_then_for_the_transaction(bench, transfers):
    charger = await bench.boot(firmware=FACTORY, reset_s=40)
    await bench.start_charge()
    await bench.call("UpdateFirmware", location=URL, retrieveDate=at(100))
    await sleep(200)
    assert bench.times_of("FirmwareStatusNotification") == pytest.approx([100, 110])
    await bench.call("TriggerMessage", requestedMessage="FirmwareStatusNotification")
    assert statuses(bench)[1:] == ["Downloaded"] * 2
    await bench.stop_charge()
    assert (bench.statuses()[-1], charger.is_registered) == ("Unavailable", False)
    await sleep(41)
    assert bench.times_of("BootNotification") == pytest.approx([0, 240], abs=0.1)
    assert (charger.inventory().firmware_version, charger.inventory().image_sha256) == (
        "1.0.10",
        "ab" * 32,
    )


@pytest.mark.parametrize(("failures", "last"), [(2, "Installed"), (3, "DownloadFailed")])
@in_virtual_time
async def test_one_download_is_resumed_as_often_as_the_order_allows(
    bench, transfers, failures, last
):
    transfers.failures = failures
    await bench.boot(firmware=Firmware("1", resets=False))
    await bench.call("UpdateFirmware", location=URL, retrieveDate=at(0), retries=2, retryInterval=7)
    await sleep(100)
    assert (statuses(bench)[-1], transfers.downloads, transfers.attempts) == (last, 1, 3)
    assert bench.times_of("FirmwareStatusNotification")[-1] == pytest.approx(44, abs=0.1)
    assert (len(bench.sent("BootNotification")), bench.statuses()[-1]) == (1, "Available")


@pytest.mark.parametrize(
    ("failure", "verifies", "expected"),
    [
        ("DownloadFailed", False, ["Downloading", "DownloadFailed"]),
        ("InstallationFailed", False, [*WHOLE_UPDATE[:3], "InstallationFailed"]),
        (None, True, [*WHOLE_UPDATE[:3], "InstallationFailed"]),
    ],
)
@in_virtual_time
async def test_a_failed_update_leaves_the_old_version(
    bench, transfers, failure, verifies, expected
):
    firmware = Firmware("1", failure=failure)
    charger = await bench.boot(firmware=firmware, options={"verifies_images": verifies})
    await bench.call("UpdateFirmware", location=URL, retrieveDate=at(0))
    await sleep(100)
    assert (statuses(bench), charger.inventory().firmware_version) == (expected, "1")
    assert await bench.start_charge() == "Accepted"


@pytest.mark.parametrize("loss_after_s", [5, 20])
@in_virtual_time
async def test_an_update_and_its_statuses_outlast_an_outage_and_a_power_loss(
    bench, transfers, tmp_path, loss_after_s
):
    charger = await bench.boot(firmware=FACTORY, state=tmp_path)
    for _ in range(2):
        await bench.call("UpdateFirmware", location=URL, retrieveDate=at(0))
    await bench.cut()
    await sleep(loss_after_s)
    charger.lose_power()
    await bench.switch_on(charger.config)
    await sleep(100)
    await bench.mend()
    assert statuses(bench) == WHOLE_UPDATE
    assert bench.sent("BootNotification")[-1]["firmwareVersion"] == "1.0.10"


@in_virtual_time
async def test_an_upload_is_retried_and_then_fails(bench, transfers):
    transfers.failures = 9
    await bench.boot()
    await bench.call("GetDiagnostics", location=URL, retries=1, retryInterval=5)
    await sleep(100)
    await bench.call("TriggerMessage", requestedMessage="DiagnosticsStatusNotification")
    assert statuses(bench, "Diagnostics") == ["Uploading", "UploadFailed", "Idle"]
    assert transfers.attempts == 2


@in_virtual_time
async def test_diagnostics_hold_the_log_of_the_time_that_is_asked_for(bench, monkeypatch):
    uploaded = []

    async def upload(url, name, content, *_):
        uploaded.append(content.decode())

    monkeypatch.setattr(files, "upload", upload)
    await bench.boot()
    await sleep(10)
    await bench.start_charge()
    await bench.call("GetDiagnostics", location=URL, startTime=at(5))
    assert "charging from 0 Wh" in uploaded[0]
    assert "BootNotification" not in uploaded[0]


@pytest.mark.parametrize(
    ("version", "rule", "raised"),
    [
        ("1.2.9", Firmware(), "1.2.10"),
        ("v3.007-rc", Firmware(step=2), "v3.009-rc"),
        ("1.2.3", Firmware(pattern=r"(\d+)\.(\d+)\.(\d+)", pattern_group=2), "1.3.3"),
        ("alpha", Firmware(), "alpha.1"),
        (None, Firmware(), "1"),
    ],
)
def test_a_version_is_raised_by_the_templates_rule(version, rule, raised):
    assert raised_version(version, rule) == raised
