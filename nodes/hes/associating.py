"""Opening an association, and catching up with the meter's invocation counter to do so."""

import logging

from nodes.hes.contact import Contact
from nodes.hes.errors import Dissociated, Failure, Overtaken, refused
from nodes.hes.line import Line
from nodes.hes.referencing import ByLogicalName, ByShortName
from nodes.hes.settings import Settings
from nodes.messages import Target
from nodes.meter import defaults
from protocols.dlms.classes import DATA
from protocols.dlms.client import Client, Credentials, HlsGmac, Lls
from protocols.dlms.codes import ServiceError
from protocols.dlms.errors import AssociationRefusal, CounterRefusal, Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.security import MAX_COUNTER

log = logging.getLogger(__name__)

MAX_LIST_SIZE = 10
"""Meters do not announce how long a list they take, and some take no more."""

_SERIAL_PDU_SIZE = 1200  # A timeout is for a whole APDU, and 64 KiB takes a minute at 9600 baud.


async def associate(
    line: Line, target: Target, settings: Settings, contact: Contact
) -> ByLogicalName:
    ciphered = target.security == "hls-gmac"
    if ciphered and contact.asks_first:
        if (lowest := await _lowest_acceptable(line, target, settings)) is not None:
            contact.catch_up(lowest)
        elif contact.fixed_title:
            raise Failure(
                f"the meter does not tell its invocation counter in {settings.counter_object}, "
                "so a fixed system title could repeat a nonce; give the first counter to use"
            )
        contact.asks_first = False
    for lost in range(1 + settings.catch_ups):
        used = contact.sender.next_counter
        association = _association(target, settings, _credentials(target, settings, contact))
        try:
            await line.drive("the association request", settings.client, association.associate())
        except Refusal as refusal:
            if line.answers > 1:
                _check_still_known("the authentication", refusal, target)
            lowest = refusal.lowest_acceptable if isinstance(refusal, CounterRefusal) else None
            may_be_stale = ciphered and isinstance(refusal, AssociationRefusal | CounterRefusal)
            if may_be_stale and lowest is None:
                lowest = await _lowest_acceptable(line, target, settings)
            if not may_be_stale or lowest is None or lowest <= used:
                raise refused("the association request", refusal) from None
            log.info(
                "%s: another client left the invocation counter at %d", target.name, lowest - 1
            )
            contact.catch_up(lowest, lost)
        else:
            return association
    raise Overtaken


def _check_still_known(what: str, refusal: Refusal, target: Target) -> None:
    """Over UDP no connection ends, so only this shows that the meter has restarted meanwhile."""
    if target.transport == "udp" and refusal.says(ServiceError.OPERATION_NOT_POSSIBLE):
        raise Dissociated(what, refusal) from None


def _association(target: Target, settings: Settings, credentials: Credentials) -> ByLogicalName:
    client = Client(
        credentials,
        _SERIAL_PDU_SIZE if target.transport == "serial" else 0xFFFF,
        short_names=settings.short_names,
        max_list_size=MAX_LIST_SIZE,
    )
    return ByShortName(client) if settings.short_names else ByLogicalName(client)


def _credentials(target: Target, settings: Settings, contact: Contact) -> Credentials:
    secrets = target.secrets
    if target.security == "hls-gmac":
        return HlsGmac(
            secrets.keys,
            contact.sender,
            general=settings.ciphering == "general",
            dedicated=settings.ciphering == "dedicated",
        )
    return Lls(secrets.password) if target.security == "lls" else None


async def _lowest_acceptable(line: Line, target: Target, settings: Settings) -> int | None:
    """One more than the last counter that the meter accepted, if it tells the public client."""
    public, client = _association(target, settings, None), defaults.PUBLIC_CLIENT
    what, counter = "the read of the invocation counter", Instance(DATA, settings.counter_object)
    last = None
    try:
        await line.drive(what, client, public.associate())
        try:
            last = (await line.drive(what, client, public.get(counter.attribute("value")))).value
        except Refusal as refusal:
            _check_still_known(what, refusal, target)
            log.info("%s: %s", target.name, refused(what, refusal))
        await line.drive(what, client, public.client.release())
    except Refusal as refusal:
        log.info("%s: %s", target.name, refused(what, refusal))
    if last is not None and not (type(last) is int and 0 <= last <= MAX_COUNTER):
        raise Failure(f"the meter's {settings.counter_object} holds no invocation counter")
    return None if last is None else last + 1
