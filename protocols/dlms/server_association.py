"""A server's end of one association: ciphering and general block transfer around its services."""

import logging
from dataclasses import replace

from protocols.dlms import acse, general_blocks, negotiation, security, service_errors, xdlms
from protocols.dlms.accounts import Session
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

_GENERAL_BLOCKS = Conformance.GENERAL_BLOCK_TRANSFER.value
_OWN_BLOCKS = Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ.value


class Association:
    """With `lockstep`, a request is answered with one APDU at most.

    The service-class bit is ignored, since many clients leave it clear and still wait.
    """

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
        room = self._room(in_general_blocks=False)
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
        # Many clients propose general block transfer, and some send it, but cannot receive it.
        ways = self.session.conformance & (_GENERAL_BLOCKS | _OWN_BLOCKS)
        answer = self._serve(apdu, in_general_blocks=ways == _GENERAL_BLOCKS)
        if len(answer) <= self.session.max_send_pdu_size:
            return [answer] if answer else []
        self._transfer = self._new_transfer(lockstep)
        return self._transfer.send(answer)

    def _take_block(
        self, transfer: general_blocks.Transfer | None, apdu: bytes, lockstep: bool
    ) -> list[bytes]:
        if not self.session.conformance & _GENERAL_BLOCKS:
            raise xdlms.UnsupportedService("general block transfer was not agreed on")
        block = xdlms.decode(apdu)
        assert isinstance(block, xdlms.GeneralBlockTransfer)
        if transfer is None or not transfer.is_continued_by(block):
            transfer = self._new_transfer(lockstep)
        replies, request = transfer.receive(replace(block, window=min(block.window, self._window)))
        if request is not None:
            replies = transfer.send(self._serve(request, in_general_blocks=True))
        self._transfer = transfer
        return replies

    def _new_transfer(self, lockstep: bool) -> general_blocks.Transfer:
        window = 1 if lockstep else self._window
        size = self._block_pdu_size
        return general_blocks.Transfer(size, MAX_REQUEST_SIZE, window, streams=window > 1)

    def _room(self, *, in_general_blocks: bool) -> int:
        """The longest answer that can do without its service's own blocks."""
        size = self.session.max_send_pdu_size
        if in_general_blocks:
            block_size = self._block_pdu_size - general_blocks.HEADER_SIZE
            size = block_size * general_blocks.MAX_SERVER_BLOCKS
        return size - negotiation.overhead(self.session.context)

    def _serve(self, apdu: bytes, *, in_general_blocks: bool) -> bytes:
        """The answer to a whole request, which is empty for an unconfirmed write."""
        session = self.session
        keys = session.keys  # A key transfer is answered under the old keys.
        plain = self._open(apdu)
        self._services.max_answer_size = self._room(in_general_blocks=in_general_blocks)
        try:
            answer = self._services.respond(xdlms.decode(plain))
        except RemoteProtocolError as error:
            refusal = service_errors.for_request(error, plain, session.context)
            if not isinstance(refusal, xdlms.ConfirmedServiceError):
                raise
            log.warning("client %d: request refused: %s", session.client, str(error))
            return self._seal(xdlms.encode(refusal), apdu, keys)
        return self._seal(answer, apdu, keys) if answer else b""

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
