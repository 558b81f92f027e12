"""What the meter answers to a sign-on, and the settings that the protocol cannot carry."""

from nodes.messages import MeterConfig
from nodes.metering.errors import BadInput
from protocols.iec62056_21.characters import MODE_C_BAUDS
from protocols.iec62056_21.data_sets import PLAIN_TEXT, is_plain
from protocols.iec62056_21.messages import (
    MAX_ADDRESS,
    MAX_IDENTIFICATION,
    OUR_MAKER,
    Identification,
)

_BAUD_CHARACTERS = {baud: character for character, baud in MODE_C_BAUDS.items()}


def identification(config: MeterConfig) -> Identification:
    """The default one offers the configured speed, and mode E."""
    _check(config)
    if (text := config.identification) is not None:
        if not (0 < len(text) <= MAX_IDENTIFICATION and text.isascii() and text.isprintable()):
            raise BadInput(
                f"an identification has 1 to {MAX_IDENTIFICATION} printable ASCII characters, "
                f"so it cannot be {text!r}"
            )
        if text.startswith("?"):
            raise BadInput("an identification cannot begin with ?, as a sign-on does")
        return Identification(text)
    if config.baud not in _BAUD_CHARACTERS:
        speeds = ", ".join(map(str, _BAUD_CHARACTERS))
        raise BadInput(f"iec62056-21 has no speed of {config.baud} baud; it has {speeds}")
    return Identification(f"{OUR_MAKER}{_BAUD_CHARACTERS[config.baud]}\\2meternet")


def _check(config: MeterConfig) -> None:
    serial_number = config.serial_number or ""
    if len(serial_number) > MAX_ADDRESS or not is_plain(serial_number):
        raise BadInput(
            f"the serial number is the device address, so it cannot be {serial_number!r}: "
            f"that has at most {MAX_ADDRESS} characters of {PLAIN_TEXT}"
        )
    if not is_plain(config.secrets.iec_password.decode("latin-1")):
        raise BadInput(f"a password of iec62056-21 is {PLAIN_TEXT}")
