"""From a URL and options to an open association."""

import math
from dataclasses import replace
from typing import cast, get_args

from meternet.dlms import background
from meternet.dlms.credentials import Credentials, Login, octets
from meternet.dlms.errors import MeterError, Refused, for_user
from meternet.dlms.meter import Meter
from meternet.dlms.url import Place, is_mode_e, parse_url
from nodes.hes import errors
from nodes.hes.contact import Contact, new_sender
from nodes.hes.session import Session
from nodes.hes.settings import Ciphering, Settings
from nodes.messages import Security, Target
from nodes.meter.defaults import LOGICAL_DEVICE_NAME, PHYSICAL_ADDRESS, PUBLIC_CLIENT
from protocols.dlms.obis import Obis
from protocols.dlms.security import KEY_SIZE, MAX_COUNTER, SYSTEM_TITLE_SIZE, Sender

_CATCH_UPS = 5

# One counter for each title that a user has fixed, whichever meter it is used with.
_senders: dict[bytes, Sender] = {}


def connect(
    url: str,
    *,
    client: int | None = None,
    security: str | None = None,
    password: bytes | str | None = None,
    encryption_key: bytes | str | None = None,
    authentication_key: bytes | str | None = None,
    read_only: bool = False,
    system_title: bytes | str | None = None,
    invocation_counter: int | None = None,
    counter_object: str = "0.0.43.1.0.255",
    ciphering: str = "service",
    logical_device: int = 1,
    physical_address: int | None = PHYSICAL_ADDRESS,
    baud: int = Settings.baud,
    short_names: bool = False,
    opposite_deviation: bool = False,
    timeout_s: float = 10.0,
) -> Meter:
    """Associate with the meter at `dlms://`, `dlms+udp://`, `dlms+hdlc://` or `dlms+iec://`.

    Keys imply `hls-gmac` and client 1, and a password `lls` and client 32. With neither, a
    meternet meter is given the test credentials, those of client 32 if `read_only`. Any other
    meter is then met as the public client. Keys and the system title are bytes, or text in hex.

    The invocation counter starts above the one in `counter_object`, or at `invocation_counter`.
    `timeout_s` is for each answer. A bad argument is a `ValueError`, before anything is sent.
    """
    place = parse_url(url)
    ciphers = (ciphering, system_title, invocation_counter) != ("service", None, None)
    if ciphers and (security or ("lls" if password else "hls-gmac")) != "hls-gmac":
        raise ValueError("ciphering, a system title and an invocation counter need hls-gmac")
    credentials = Credentials(
        client,
        "hls-gmac" if ciphers else cast("Security | None", security),
        password.encode() if isinstance(password, str) else password,
        _optional("the encryption key", encryption_key, KEY_SIZE),
        _optional("the authentication key", authentication_key, KEY_SIZE),
    )
    title = _optional("a system title", system_title, SYSTEM_TITLE_SIZE)
    settings = Settings(
        PUBLIC_CLIENT,
        logical_device,
        physical_address,
        baud,
        short_names,
        cast("Ciphering", ciphering),
        Obis.parse(counter_object),
        opposite_deviation,
        _CATCH_UPS,
        is_mode_e(url),
    )
    _check(place, settings, client, invocation_counter, timeout_s)

    async def opened(login: Login) -> Session:
        target = Target(url, place.address, login.security, place.port, place.transport)
        session = Session(
            replace(target, secrets=login.secrets),
            _contact(title, invocation_counter),
            timeout_s,
            replace(settings, client=login.client),
        )
        try:
            await session.open()
        except BaseException:
            await session.close()
            raise
        return session

    async def associate() -> Meter:
        if login := credentials.login():
            return Meter(await opened(login))
        public = Login(PUBLIC_CLIENT, "none")
        session = await opened(public)
        try:
            login = credentials.login_for(await _name_of(session), read_only)
        except BaseException:
            session.abort()
            raise
        if login == public:
            return Meter(session)
        await session.close()
        if login is None:
            secret = "password" if security == "lls" else "keys"
            raise MeterError(
                f"this is no meternet meter, so {credentials.security} needs its {secret}"
            )
        return Meter(await opened(login))

    try:
        return background.run(associate())
    except (errors.Setback, errors.Failure) as error:
        failure = for_user(error)
        if isinstance(failure, Refused) and not (password or encryption_key or security):
            hint = "give this meter's client address, and its password or keys"
            failure = Refused(f"{failure}; {hint}", failure.reasons)
        raise failure from None


async def _name_of(session: Session) -> object:
    try:
        value = (await session.get("the meter's name", LOGICAL_DEVICE_NAME.attribute(2))).value
    except errors.Refused:
        return None
    return value


def _contact(title: bytes | None, first_counter: int | None) -> Contact:
    sender = _senders.setdefault(title, Sender(title)) if title else new_sender()
    sender.next_counter = max(sender.next_counter, first_counter or 0)
    return Contact(sender, fixed_title=bool(title), asks_first=first_counter is None)


def _optional(name: str, given: bytes | str | None, size: int) -> bytes | None:
    return None if given is None else octets(name, given, size)


def _check(
    place: Place, settings: Settings, client: int | None, counter: int | None, timeout_s: float
) -> None:
    hdlc = place.transport in ("hdlc", "serial")
    most_devices = 0xFFFF if not hdlc else 0x7E if settings.physical_address is None else 0x3FFE
    for name, number, most in (
        ("a client address", client, 0x7E if hdlc else 0xFFFF),
        ("a logical device", settings.logical_device, most_devices),
        ("a physical address", settings.physical_address, 0x3FFF),
        ("the baud rate", settings.baud, 4_000_000),
        ("an invocation counter", counter, MAX_COUNTER),
    ):
        if number is not None and not (isinstance(number, int) and 1 <= number <= most):
            raise ValueError(f"{name} runs from 1 to {most} here, so it cannot be {number!r}")
    if settings.baud != Settings.baud and settings.mode_e:
        raise ValueError("with dlms+iec://, the meter names the baud rate")
    if settings.baud != Settings.baud and place.transport != "serial":
        raise ValueError("a baud rate is for a serial port, as in dlms+hdlc:///dev/ttyUSB0")
    if settings.physical_address != PHYSICAL_ADDRESS and not hdlc:
        raise ValueError("a physical address is for dlms+hdlc://")
    if settings.ciphering not in get_args(Ciphering):
        raise ValueError(f"ciphering is service, general or dedicated, not {settings.ciphering!r}")
    if not 0 < timeout_s < math.inf:
        raise ValueError("the timeout must be more than 0")
