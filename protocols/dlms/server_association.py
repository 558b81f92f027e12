"""A server's end of one association: ciphering and general block transfer around its services."""

import logging
from dataclasses import replace

from protocols.dlms import acse, general_blocks, negotiation, security, service_errors, xdlms
from protocols.dlms.accounts import Session
from protocols.dlms.classes import AssociationStatus
from protocols.dlms.codes import AssociationResult, Conformance, Diagnostic
from protocols.dlms.device import LogicalDevice
from protocols.dlms.errors import DecipheringError, RemoteProtocolError, ReplayError
from protocols.dlms.operations import MAX_REQUEST_SIZE, TooLong
from protocols.dlms.security import Keys
from protocols.dlms.services import Services
from protocols.dlms.short_name_services import ShortNameServices
from protocols.dlms.view import View

log = logging.getLogger(__name__)

PDU_SLACK = 32
"""How far a request may pass the agreed size. Some clients miscount what ciphering adds."""

_CONFIRMED = 0x40
"""The service-class bit of the invoke-id-and-priority."""

# A GET is of no use without its answer, and blocks cannot go on without theirs.
_MAY_BE_UNCONFIRMED = (
    xdlms.SetRequestNormal,
    xdlms.SetRequestWithList,
    xdlms.ActionRequestNormal,
    xdlms.ActionRequestWithList,
)
_MAX_GENERAL_BLOCKS = general_blocks.MAX_BLOCK_NUMBER // 2
"""The most blocks in an answer. The other numbers are left for acknowledging the request."""


class Association:
    """With `lockstep`, a request is answered with one APDU at most, even if it is unconfirmed."""

    def __init__(self, device: LogicalDevice, session: Session, window: int) -> None:
        self.session = session
        self._device = device
        self._window = window
        self._block_pdu_size = min(session.max_send_pdu_size, device.max_pdu_size)
        self._first_keys = session.keys
        self._dedicated_guard = session.account.guard
        if session.dedicated_key:
            key, title = session.dedicated_key, session.system_title
            self._dedicated_guard = session.account.dedicated_guard(key, title)
        self._transfer: general_blocks.Transfer | None = None
        view = View(device, session)
        room = session.max_send_pdu_size - negotiation.overhead(session.context)
        self._services: Services | ShortNameServices
        if session.context.short_names:
            self._services = ShortNameServices(view, session.conformance, room)
        else:
            conformance = Conformance(session.conformance)
            self._services = Services(view.lookup, conformance, room, view.method_lookup)

    def acceptance(self, aarq: acse.Aarq) -> acse.Aare:
        session = self.session
        aare = acse.Aare(
            session.context,
            AssociationResult.ACCEPTED,
            Diagnostic.NULL,
            self._seal(self._terms(), aarq.user_information or b"", session.keys),
            system_title=self._device.sender.system_title if session.keys else None,
        )
        if session.server_challenge is None:
            return aare
        return replace(
            aare,
            diagnostic=Diagnostic.AUTHENTICATION_REQUIRED,
            mechanism=session.mechanism,
            authentication_value=session.server_challenge,
        )

    def release(self, user_information: bytes | None) -> acse.Rlre:
        keys = self.session.keys
        # A bare RLRQ is enough, since whoever can send one can also close the connection.
        if not user_information or (keys and not security.is_ciphered(user_information)):
            return acse.Rlre()
        try:
            self._open(user_information)
        except DecipheringError:
            if keys is self._first_keys:
                raise
            # Some clients keep to the old keys until they have released.
            return acse.Rlre()
        return acse.Rlre(self._seal(self._terms(), user_information, keys))

    def respond(self, apdu: bytes, *, lockstep: bool) -> list[bytes]:
        transfer, self._transfer = self._transfer, None
        if len(apdu) > self._device.max_pdu_size + PDU_SLACK:
            raise TooLong(f"{len(apdu)} bytes are more than {self._device.max_pdu_size}")
        if general_blocks.is_block(apdu):
            return self._take_block(transfer, apdu, lockstep)
        answer = self._serve(apdu, lockstep)
        if len(answer) <= self.session.max_send_pdu_size:
            return [answer] if answer else []
        self._transfer = self._new_transfer(lockstep)
        return self._transfer.send(answer)

    def _take_block(
        self, transfer: general_blocks.Transfer | None, apdu: bytes, lockstep: bool
    ) -> list[bytes]:
        session = self.session
        if not session.conformance & Conformance.GENERAL_BLOCK_TRANSFER.value:
            raise xdlms.UnsupportedService("general block transfer was not agreed on")
        block = xdlms.decode(apdu)
        assert isinstance(block, xdlms.GeneralBlockTransfer)
        if transfer is None or not transfer.is_continued_by(block):
            transfer = self._new_transfer(lockstep)
        replies, request = transfer.receive(replace(block, window=min(block.window, self._window)))
        if request is not None:
            # Many clients propose general block transfer. Only now has this one shown it.
            size = (self._block_pdu_size - general_blocks.HEADER_SIZE) * _MAX_GENERAL_BLOCKS
            self._services.max_answer_size = size - negotiation.overhead(session.context)
            replies = transfer.send(self._serve(request, lockstep))
        self._transfer = transfer
        return replies

    def _new_transfer(self, lockstep: bool) -> general_blocks.Transfer:
        window = 1 if lockstep else self._window
        size = self._block_pdu_size
        return general_blocks.Transfer(size, MAX_REQUEST_SIZE, window, streams=window > 1)

    def _serve(self, apdu: bytes, lockstep: bool) -> bytes:
        """The answer to a whole request, which is empty if none is wanted."""
        session = self.session
        keys, pending = session.keys, session.progress is AssociationStatus.ASSOCIATION_PENDING
        plain = self._open(apdu)
        try:
            request = xdlms.decode(plain)
            answer = self._services.respond(request)
        except RemoteProtocolError as error:
            refusal = service_errors.for_request(error, plain, session.context)
            if not isinstance(refusal, xdlms.ConfirmedServiceError):
                raise
            log.warning("client %d: request refused: %s", session.client, str(error))
            return self._seal(xdlms.encode(refusal), apdu, keys)
        unconfirmed = (
            isinstance(request, _MAY_BE_UNCONFIRMED) and not request.invoke_id & _CONFIRMED
        )
        if not answer or (unconfirmed and not (lockstep or pending)):
            return b""
        return self._seal(answer, apdu, keys)

    def _terms(self) -> bytes:
        short_names = self.session.context.short_names
        terms = xdlms.InitiateResponse(
            conformance=self.session.conformance,
            max_receive_pdu_size=self._device.max_pdu_size,
            vaa_name=xdlms.SHORT_NAME_VAA if short_names else xdlms.LOGICAL_NAME_VAA,
        )
        return xdlms.encode(terms)

    def _open(self, apdu: bytes) -> bytes:
        session = self.session
        if session.keys is None:
            return apdu
        if self._device.sender.next_counter > security.MAX_COUNTER:
            raise security.CounterExhausted("no invocation counter is left for an answer")
        guard = self._dedicated_guard if security.is_dedicated(apdu) else session.account.guard
        try:
            return security.unprotect(
                apdu,
                session.keys,
                session.system_title,
                guard,
                dedicated_key=session.dedicated_key,
                demand=session.protection,
            )
        except ReplayError as error:
            raise service_errors.Replay(str(error), guard) from None

    def _seal(self, answer: bytes, request: bytes, keys: Keys | None) -> bytes:
        """The answer, ciphered in the same form as the request."""
        if keys is None:
            return answer
        form = security.form_of(request)
        return form.protect(answer, keys, self._device.sender, self.session.dedicated_key)
