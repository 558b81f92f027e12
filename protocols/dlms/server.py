"""A server's state machine: who is associated on one connection."""

import logging

from protocols.dlms import acse, admission, security, service_errors, xdlms
from protocols.dlms.classes import AssociationStatus
from protocols.dlms.codes import ApplicationContext, Diagnostic
from protocols.dlms.device import LogicalDevice, SecurityEventKind
from protocols.dlms.errors import (
    DecipheringError,
    DlmsError,
    LocalProtocolError,
    Refusal,
    RemoteProtocolError,
    ReplayError,
)
from protocols.dlms.server_association import PDU_SLACK, Association
from protocols.dlms.service_errors import NotAssociated

__all__ = ["PDU_SLACK", "Server"]

log = logging.getLogger(__name__)

_FAILED_TO_AUTHENTICATE = (
    Diagnostic.AUTHENTICATION_FAILURE,
    Diagnostic.AUTHENTICATION_MECHANISM_NAME_REQUIRED,
    Diagnostic.AUTHENTICATION_MECHANISM_NAME_NOT_RECOGNISED,
    Diagnostic.CALLING_AE_INVOCATION_IDENTIFIER_NOT_RECOGNIZED,
)


class Server:
    """A logical device as one connection sees it. Each client on it has its own association.

    `window` is the most blocks of a general block transfer that go either way unacknowledged.
    """

    def __init__(self, device: LogicalDevice, window: int = xdlms.MAX_WINDOW) -> None:
        if not 1 <= window <= xdlms.MAX_WINDOW:
            raise LocalProtocolError(f"a window has 1 to {xdlms.MAX_WINDOW} blocks, not {window}")
        self.device = device
        self._window = window
        self._associations: dict[int, Association] = {}

    def respond(self, client: int, apdu: bytes) -> list[bytes]:
        """All that is to be sent for an APDU: nothing, an answer, or several blocks."""
        return self._respond(client, apdu, lockstep=False)

    def answer(self, client: int, apdu: bytes) -> bytes:
        """The answer to an APDU, for a caller that wants just one. Blocks then come one by one.

        Any bytes get one, if only the standard's error. It is empty only where the standard has
        no such answer: to an unconfirmed write, and to a block that is streamed.
        """
        return b"".join(self._respond(client, apdu, lockstep=True))

    def drop(self, client: int) -> None:
        """End a client's association, since its link is gone."""
        if association := self._associations.pop(client, None):
            association.session.end()

    def close(self) -> None:
        """End every association, since the connection is gone."""
        for client in list(self._associations):
            self.drop(client)

    def _respond(self, client: int, apdu: bytes, *, lockstep: bool) -> list[bytes]:
        if apdu and apdu[0] == acse.AARQ:
            return [acse.encode(self._associate(client, apdu))]
        association = self._associations.get(client)
        if association and association.session.status is AssociationStatus.NON_ASSOCIATED:
            self.drop(client)
            association = None
        try:
            if apdu and apdu[0] == acse.RLRQ:
                user_information = acse.decode(apdu).user_information
                rlre = association.release(user_information) if association else acse.Rlre()
                self.drop(client)
                return [acse.encode(rlre)]
            if association is None:
                raise NotAssociated("there is no association")
            return association.respond(apdu, lockstep=lockstep)
        except (RemoteProtocolError, security.CounterExhausted) as error:
            self._note(client, "request", error)
            context = association.session.context if association else None
            return [xdlms.encode(service_errors.for_request(error, apdu, context))]

    def _associate(self, client: int, apdu: bytes) -> acse.Aare:
        context = ApplicationContext.LOGICAL_NAME
        try:
            aarq = acse.decode(apdu)
            assert isinstance(aarq, acse.Aarq)
            context = aarq.context
            session = admission.admit(self.device, client, aarq)
            association = Association(self.device, session, self._window)
            aare = association.acceptance(aarq)
        except (Refusal, RemoteProtocolError, security.CounterExhausted) as error:
            self._note(client, "association", error)
            return admission.rejection(context, error)
        log.info("client %d associates with %s", client, aarq.mechanism)
        self.drop(client)
        self._associations[client] = association
        self.device.begin(session)
        return aare

    def _note(self, client: int, what: str, error: DlmsError) -> None:
        # As text, or a handler that keeps records would keep the association alive with them.
        log.warning("client %d: %s refused: %s", client, what, str(error))
        if isinstance(error, ReplayError):
            self.device.report(SecurityEventKind.REPLAY, client)
        elif isinstance(error, DecipheringError):
            self.device.report(SecurityEventKind.DECIPHERING_FAILURE, client)
        elif isinstance(error, Refusal) and error.says(*_FAILED_TO_AUTHENTICATE):
            self.device.report(SecurityEventKind.AUTHENTICATION_FAILURE, client)
