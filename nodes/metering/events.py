"""What a meter notes down: events in its log, and the status of each interval."""

from enum import IntEnum, IntFlag


class Event(IntEnum):
    """Numbered as European companion standards commonly do, but for `REGISTER_RESET`."""

    POWER_DOWN = 1
    POWER_UP = 2
    ZONE_CHANGED = 3
    CLOCK_ADJUSTED_FROM = 4
    CLOCK_ADJUSTED_TO = 5
    CLOCK_DOUBTFUL = 6
    FIRMWARE_VERIFIED = 17
    FIRMWARE_ACTIVATED = 18
    AUTHENTICATION_FAILED = 46
    KEYS_CHANGED = 48
    DECIPHERING_FAILED = 49
    REPLAY_REFUSED = 50
    FIRMWARE_VERIFICATION_FAILED = 51
    READY_FOR_RECONNECTION = 59
    MANUAL_DISCONNECTION = 60
    MANUAL_RECONNECTION = 61
    REMOTE_DISCONNECTION = 62
    REMOTE_RECONNECTION = 63
    LOCAL_DISCONNECTION = 64
    LOCAL_RECONNECTION = 69
    REGISTER_RESET = 230
    PROFILE_CLEARED = 254
    EVENT_LOG_CLEARED = 255


class Status(IntFlag):
    """Two tell how the clock stands. The others mark the first row after what they name."""

    CLOCK_DOUBTFUL = 0x02
    REGISTER_RESET = 0x04
    DAYLIGHT_SAVING = 0x08
    CLOCK_ADJUSTED = 0x20
    RESTARTED = 0x80
