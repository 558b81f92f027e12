"""What a server answers to a request that it cannot serve at all."""

from protocols.dlms import xdlms
from protocols.dlms.codes import (
    ApplicationContext,
    ApplicationReferenceError,
    Code,
    ConfirmedService,
    ServiceError,
    ServiceHandlingError,
    StateError,
    VdeStateError,
)
from protocols.dlms.errors import DecipheringError, DlmsError, RemoteProtocolError, ReplayError
from protocols.dlms.operations import TooLong
from protocols.dlms.security import MAX_COUNTER, CounterExhausted, ReplayGuard


class NotAssociated(RemoteProtocolError):
    """A request came without an association, or after its end."""


class Replay(ReplayError):
    """A replay within an association. `guard` is that of the key which it came under."""

    def __init__(self, message: str, guard: ReplayGuard) -> None:
        super().__init__(message)
        self.lowest_acceptable = min(guard.lowest_acceptable, MAX_COUNTER)


_NOT_ALLOWED, _UNKNOWN = StateError.SERVICE_NOT_ALLOWED, StateError.SERVICE_UNKNOWN

# Each fault as an exception response tells it, and as a confirmed-service error does.
_ERRORS: dict[type[DlmsError], tuple[StateError, ServiceError, Code]] = {
    DecipheringError: (
        _NOT_ALLOWED,
        ServiceError.DECIPHERING_ERROR,
        ApplicationReferenceError.DECIPHERING_ERROR,
    ),
    NotAssociated: (
        _NOT_ALLOWED,
        ServiceError.OPERATION_NOT_POSSIBLE,
        VdeStateError.NO_DLMS_CONTEXT,
    ),
    CounterExhausted: (
        _NOT_ALLOWED,
        ServiceError.OPERATION_NOT_POSSIBLE,
        VdeStateError.STATUS_INOPERABLE,
    ),
    TooLong: (_NOT_ALLOWED, ServiceError.PDU_TOO_LONG, ServiceHandlingError.PDU_SIZE),
    xdlms.UnsupportedService: (
        _UNKNOWN,
        ServiceError.SERVICE_NOT_SUPPORTED,
        ServiceHandlingError.SERVICE_UNSUPPORTED,
    ),
}
_OTHER = (_UNKNOWN, ServiceError.OTHER_REASON, ServiceHandlingError.OTHER)

# The tags of ReadRequest and WriteRequest: clear, under the global key and under a dedicated one.
_CONFIRMED_SERVICES = {
    **dict.fromkeys((b"\x05", b"\x25", b"\x45"), ConfirmedService.READ),
    **dict.fromkeys((b"\x06", b"\x26", b"\x46"), ConfirmedService.WRITE),
}


def for_request(
    error: DlmsError, apdu: bytes, context: ApplicationContext | None
) -> xdlms.ExceptionResponse | xdlms.ConfirmedServiceError:
    """A confirmed-service error for a Read or Write, unless logical names were agreed on."""
    if isinstance(error, Replay):
        # In either context, since nothing else can tell a client where its counter must be.
        counter_error = ServiceError.INVOCATION_COUNTER_ERROR
        return xdlms.ExceptionResponse(_NOT_ALLOWED, counter_error, error.lowest_acceptable)
    state, service_error, reason = _ERRORS.get(type(error), _OTHER)
    service = _CONFIRMED_SERVICES.get(apdu[:1])
    if service and (context is None or context.short_names):
        return xdlms.ConfirmedServiceError.of(service, reason)
    return xdlms.ExceptionResponse(state, service_error)
