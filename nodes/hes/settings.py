"""How a session addresses a meter and speaks to it, beyond what a `Target` says."""

from dataclasses import dataclass
from typing import Literal

from nodes.meter import defaults
from protocols.dlms.obis import Obis

Ciphering = Literal["service", "general", "dedicated"]


@dataclass(frozen=True)
class Settings:
    """The defaults are those of the HES with the default meter.

    `counter_object` tells the public client the last invocation counter accepted from `client`.
    `opposite_deviation` is for a meter that gives UTC+2 as +120, where the standard has -120.
    `catch_ups` is how often a request is made again after losing to another client's counter.
    """

    client: int = defaults.MANAGEMENT_CLIENT
    logical_device: int = defaults.LOGICAL_DEVICE
    physical_address: int | None = defaults.PHYSICAL_ADDRESS
    baud: int = 9600
    short_names: bool = False
    ciphering: Ciphering = "service"
    counter_object: Obis = defaults.INVOCATION_COUNTER.logical_name
    opposite_deviation: bool = False
    catch_ups: int = 1
    mode_e: bool = False
