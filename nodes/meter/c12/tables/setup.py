"""The tables that say what the meter is and has. They never change."""

from collections.abc import Collection, Iterable
from typing import Any

from nodes.messages import MeterConfig
from nodes.meter.c12.tables import logs, profile
from nodes.meter.c12.tables.registers import CHANNELS, DEMAND, PRESENT_VALUES, SOURCES, SUMMATIONS
from nodes.metering.events import Event
from nodes.metering.history import EVENTS
from protocols.c12.tables import times
from protocols.c12.tables.codes import Procedure

MANUFACTURER_NAME = "MNT"
WRITABLE = frozenset({5, 6, 7})
_LIMITS = (10, 20, 40, 50, 60, 70)
FIXED = frozenset({*_LIMITS, 0, 2, 11, 12, 16, 21, 22, 27, 41, 51, 56, 61, 62, 71, 72, 73})

_ASCII, _BY_OFFSET, _INT32, _INT48, _ELECTRIC, _UINT32_INTERVALS = 1, 1, 8, 10, 2, 4
_BLOCK_SIZE = 5 + len(CHANNELS) * 6 + 3 + profile.BLOCK_INTERVALS * (2 + len(CHANNELS) * 4)


def fixed_values(
    config: MeterConfig, standard: Collection[int], manufacturers: Collection[int]
) -> dict[int, dict[str, Any]]:
    """By table. The two collections have the numbers of the tables that the meter has."""
    values = {0: _configuration(standard, manufacturers), 2: _NAMEPLATE, 56: {}}
    values |= _sources() | _registers() | _load_profile(config) | _logs(manufacturers)
    values[41] = _security(config)
    values[51] = {"TIME_FUNC_FLAG2": {"CAP_DST_AUTO_FLAG": True}}
    # The meter uses all that it could.
    return values | {limits: values[limits + 1] for limits in _LIMITS}


def _set_size(members: Iterable[int]) -> int:
    return max(members, default=-1) // 8 + 1


def _configuration(standard: Collection[int], manufacturers: Collection[int]) -> dict[str, Any]:
    return {
        "FORMAT_CONTROL_1": {"CHAR_FORMAT": _ASCII},
        "FORMAT_CONTROL_2": {"TM_FORMAT": times.UINT8, "DATA_ACCESS_METHOD": _BY_OFFSET},
        "FORMAT_CONTROL_3": {"NI_FORMAT1": _INT48, "NI_FORMAT2": _INT32},
        "DEVICE_CLASS": MANUFACTURER_NAME.encode().ljust(4),
        "NAMEPLATE_TYPE": _ELECTRIC,
        "MAX_PROC_PARM_LENGTH": 8,
        "STD_VERSION_NO": 2,
        "DIM_STD_TBLS_USED": _set_size(standard),
        "DIM_MFG_TBLS_USED": _set_size(manufacturers),
        "DIM_STD_PROC_USED": _set_size(Procedure),
        "DIM_MFG_PROC_USED": 0,
        "DIM_MFG_STATUS_USED": 1,
        "STD_TBLS_USED": standard,
        "MFG_TBLS_USED": manufacturers,
        "STD_PROC_USED": set(Procedure),
        "STD_TBLS_WRITE": WRITABLE,
        "MFG_TBLS_WRITE": manufacturers,
    }


_NAMEPLATE = {"E_KH": "1.0", "E_KT": "1.0", "E_INPUT_SCALAR": 1}


def _sources() -> dict[int, dict[str, Any]]:
    return {
        11: {
            "SOURCE_FLAGS": {"BLOCK_DEMAND_FLAG": True},
            "NBR_UOM_ENTRIES": len(SOURCES),
            "CONSTANTS_SELECTOR": _ELECTRIC,
            "NBR_SOURCES": len(SOURCES),
        },
        12: {"UOM_ENTRY": [source.entry for source in SOURCES]},
        16: {"SOURCES_LINK": [{"UOM_ENTRY_FLAG": True, "PULSE_ENGR_FLAG": True}] * len(SOURCES)},
    }


def _registers() -> dict[int, dict[str, Any]]:
    return {
        21: {
            "REG_FUNC1_FLAGS": {"DATE_TIME_FIELD_FLAG": True, "DEMAND_RESET_CTR_FLAG": True},
            "NBR_SUMMATIONS": len(SUMMATIONS),
            "NBR_DEMANDS": 1,
            "NBR_OCCUR": 1,
            "NBR_PRESENT_VALUES": len(PRESENT_VALUES),
        },
        22: {
            "SUMMATION_SELECT": list(map(SOURCES.index, SUMMATIONS)),
            "DEMAND_SELECT": [SOURCES.index(DEMAND)],
            "MIN_OR_MAX_FLAGS": {0},
        },
        27: {"PRESENT_VALUE_SELECT": list(map(SOURCES.index, PRESENT_VALUES))},
    }


def _security(config: MeterConfig) -> dict[str, Any]:
    keys = int(config.protocol == "c12.22")
    return {"NBR_PASSWORDS": 1, "PASSWORD_LEN": 20, "NBR_KEYS": keys, "KEY_LEN": 16 * keys}


def _load_profile(config: MeterConfig) -> dict[int, dict[str, Any]]:
    flags = ("BLK_END_READ_FLAG", "EXTENDED_INT_STATUS_FLAG", "SIMPLE_INT_STATUS_FLAG")
    channels = [
        {
            "CHNL_FLAG": {"END_RDG_FLAG": True},
            "LP_SOURCE_SELECT": SOURCES.index(channel),
            "END_BLK_RDG_SOURCE_SELECT": SOURCES.index(summation),
        }
        for channel, summation in zip(CHANNELS, SUMMATIONS, strict=True)
    ]
    return {
        61: {
            "LP_MEMORY_LEN": profile.BLOCKS * _BLOCK_SIZE,
            "LP_FLAGS": dict.fromkeys(flags, True),
            "LP_FMATS": {"INV_UINT32_FLAG": True},
            "NBR_BLKS_SET1": profile.BLOCKS,
            "NBR_BLK_INTS_SET1": profile.BLOCK_INTERVALS,
            "NBR_CHNS_SET1": len(CHANNELS),
            "MAX_INT_TIME_SET1": config.capture_period_s // 60,
        },
        62: {"LP_SEL_SET1": channels, "INT_FMT_CDE1": _UINT32_INTERVALS},
    }


def _logs(manufacturers: Collection[int]) -> dict[int, dict[str, Any]]:
    standard_events = {*logs.STANDARD_EVENTS.values(), *logs.HISTORY_EVENTS}
    own_events = {Event.AUTHENTICATION_FAILED, Event.DECIPHERING_FAILED, Event.REPLAY_REFUSED}
    return {
        71: {
            "LOG_FLAGS": {"HIST_DATE_TIME_FLAG": True, "HIST_SEQ_NBR_FLAG": True},
            "NBR_STD_EVENTS": _set_size(standard_events),
            "NBR_MFG_EVENTS": _set_size(own_events),
            "HIST_DATA_LENGTH": 2,
            "NBR_HISTORY_ENTRIES": logs.HISTORY_ENTRIES,
            "NBR_EVENT_ENTRIES": EVENTS,
        },
        72: {"STD_EVENTS_SUPPORTED": standard_events, "MFG_EVENTS_SUPPORTED": own_events},
        73: {
            "STD_EVENTS_MONITORED_FLAGS": logs.HISTORY_EVENTS,
            "STD_TBLS_MONITORED_FLAGS": WRITABLE - {7},
            "MFG_TBLS_MONITORED_FLAGS": manufacturers,
            "STD_PROC_MONITORED_FLAGS": set(Procedure),
        },
    }
