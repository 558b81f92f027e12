"""A client's state machine.

Each service is an `Exchange`: a generator that yields an APDU to send, is sent the APDU that came
back, and so on until it returns the result. Whoever drives it chooses transport and timeouts.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import TypeVar

from protocols.dlms import acse, axdr, blocks, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import CURRENT_ASSOCIATION
from protocols.dlms.codes import (
    ActionResult,
    ApplicationContext,
    AssociationResult,
    Code,
    Conformance,
    DataAccessResult,
    Mechanism,
)
from protocols.dlms.errors import (
    AssociationRefusal,
    LocalProtocolError,
    Refusal,
    RemoteProtocolError,
)
from protocols.dlms.xdlms import Descriptor

T = TypeVar("T")
M = TypeVar("M", bound=xdlms.Message)
Carrier = TypeVar("Carrier", xdlms.GetResponseWithDatablock, xdlms.ActionResponseWithPblock)
Exchange = Generator[bytes, bytes, T]

_CONFIRMED_HIGH_PRIORITY = 0xC0
_INVOKE_ID_BITS = 0x0F


@dataclass(frozen=True)
class Lls:
    password: bytes = field(repr=False)


@dataclass(frozen=True)
class HlsGmac:
    """`general` chooses general-glo-ciphering over each service's own form."""

    keys: security.Keys
    sender: security.Sender
    general: bool = False


Credentials = Lls | HlsGmac | None


class Client:
    """One association. A service raises `Refusal` if the server says no."""

    def __init__(self, credentials: Credentials = None, max_receive_pdu_size: int = 0xFFFF) -> None:
        self._credentials = credentials
        self._hls = credentials if isinstance(credentials, HlsGmac) else None
        self._proposal = xdlms.InitiateRequest(max_receive_pdu_size=max_receive_pdu_size)
        self._terms: xdlms.InitiateResponse | None = None
        self._server_title = b""
        self._guard = security.ReplayGuard()
        self._invoke_id = 0

    def associate(self) -> Exchange[None]:
        if self._terms:
            raise LocalProtocolError("the client is already associated")
        challenge = security.new_challenge()
        aare = acse.decode(_unless_exception((yield acse.encode(self._aarq(challenge)))))
        if not isinstance(aare, acse.Aare):
            raise RemoteProtocolError(f"an AARQ was answered with {type(aare).__name__}")
        if aare.result is not AssociationResult.ACCEPTED:
            raise AssociationRefusal(*_reasons(aare))
        self._server_title = aare.system_title or b""
        if self._hls and len(self._server_title) != security.SYSTEM_TITLE_SIZE:
            raise RemoteProtocolError("the AARE has no system title")
        self._guard = security.ReplayGuard()
        self._terms = _expect(self._open(aare.user_information or b""), xdlms.InitiateResponse)
        if self._hls:
            try:
                yield from self._authenticate(self._hls, challenge, aare.authentication_value)
            except BaseException:
                self._terms = None
                raise

    def release(self) -> Exchange[None]:
        self._agreed()
        self._terms = None
        rlrq = acse.Rlrq(self._seal(self._proposal) if self._hls else None)
        rlre = acse.decode(_unless_exception((yield acse.encode(rlrq))))
        if not isinstance(rlre, acse.Rlre):
            raise RemoteProtocolError(f"an RLRQ was answered with {type(rlre).__name__}")

    def get(
        self, attribute: Descriptor, selection: xdlms.Selection | None = None
    ) -> Exchange[Data]:
        invoke_id = self._begin(Conformance.GET)
        answer = yield from self._ask(xdlms.GetRequestNormal(invoke_id, attribute, selection))
        if isinstance(answer, xdlms.GetResponseNormal):
            return _data(answer.result)
        kinds = xdlms.GetResponseWithDatablock, xdlms.GetRequestNext
        return (yield from self._join_blocks(invoke_id, answer, *kinds))

    def set(self, attribute: Descriptor, value: Data) -> Exchange[None]:
        invoke_id = self._begin(Conformance.SET)
        request: xdlms.Service = xdlms.SetRequestNormal(invoke_id, attribute, None, value)
        if self._fits(request):
            answer = yield from self._ask(request)
        else:
            for block in self._split(value, Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE):
                if block.number == 1:
                    request = xdlms.SetRequestWithFirstDatablock(invoke_id, attribute, None, block)
                else:
                    request = xdlms.SetRequestWithDatablock(invoke_id, block)
                answer = yield from self._ask(request)
                if not _wants_more(answer, xdlms.SetResponseDatablock, block):
                    break
        if not isinstance(answer, xdlms.SetResponseLastDatablock):
            answer = _expect(answer, xdlms.SetResponseNormal)
        if answer.result is not DataAccessResult.SUCCESS:
            raise Refusal(answer.result)

    def invoke(self, method: Descriptor, parameter: Data | None = None) -> Exchange[Data | None]:
        invoke_id = self._begin(Conformance.ACTION)
        request: xdlms.Service = xdlms.ActionRequestNormal(invoke_id, method, parameter)
        if parameter is None or self._fits(request):
            answer = yield from self._ask(request)
        else:
            for block in self._split(parameter, Conformance.BLOCK_TRANSFER_WITH_ACTION):
                if block.number == 1:
                    request = xdlms.ActionRequestWithFirstPblock(invoke_id, method, block)
                else:
                    request = xdlms.ActionRequestWithPblock(invoke_id, block)
                answer = yield from self._ask(request)
                if not _wants_more(answer, xdlms.ActionResponseNextPblock, block):
                    break
        if isinstance(answer, xdlms.ActionResponseNormal):
            if answer.result is not ActionResult.SUCCESS:
                raise Refusal(answer.result)
            return None if answer.returned is None else _data(answer.returned)
        kinds = xdlms.ActionResponseWithPblock, xdlms.ActionRequestNextPblock
        return (yield from self._join_blocks(invoke_id, answer, *kinds))

    def _join_blocks(
        self,
        invoke_id: int,
        answer: xdlms.Service,
        carrier: type[Carrier],
        ask_next: Callable[[int, int], xdlms.Service],
    ) -> Exchange[Data]:
        """The value of a long answer, of which `answer` holds the first block."""
        assembly = blocks.Assembly(axdr.MAX_SIZE)
        while True:
            block = _expect(answer, carrier).block
            assembly.add(block)
            if block.last:
                return axdr.decode(bytes(assembly))
            answer = yield from self._ask(ask_next(invoke_id, block.number))

    def _aarq(self, challenge: bytes) -> acse.Aarq:
        proposal = self._seal(self._proposal)
        match self._credentials:
            case HlsGmac(sender=sender):
                context = ApplicationContext.LOGICAL_NAME_WITH_CIPHERING
                title = sender.system_title
                return acse.Aarq(context, proposal, Mechanism.HLS_GMAC, challenge, title)
            case Lls(password):
                return acse.Aarq(ApplicationContext.LOGICAL_NAME, proposal, Mechanism.LLS, password)
        return acse.Aarq(ApplicationContext.LOGICAL_NAME, proposal)

    def _authenticate(self, hls: HlsGmac, ours: bytes, theirs: bytes | None) -> Exchange[None]:
        if theirs is None or len(theirs) not in security.CHALLENGE_SIZES:
            raise RemoteProtocolError("the AARE has no challenge of 8 to 64 bytes")
        proof = Data(Tag.OCTET_STRING, security.answer_challenge(theirs, hls.keys, hls.sender))
        method = CURRENT_ASSOCIATION.method("reply_to_hls_authentication")
        answer = yield from self.invoke(method, proof)
        if (
            answer is None
            or answer.tag is not Tag.OCTET_STRING
            or not security.answers_challenge(answer.value, ours, hls.keys, self._server_title)
        ):
            raise RemoteProtocolError("the server gave a wrong answer to our challenge")

    def _agreed(self, needs: Conformance | None = None) -> xdlms.InitiateResponse:
        if self._terms is None:
            raise LocalProtocolError("the client is not associated")
        if needs and not needs & self._terms.conformance:
            service = str(needs.name).lower().replace("_", "-")
            raise LocalProtocolError(f"the server does not offer {service}")
        return self._terms

    def _begin(self, service: Conformance) -> int:
        self._agreed(service)
        self._invoke_id = (self._invoke_id + 1) & _INVOKE_ID_BITS
        return _CONFIRMED_HIGH_PRIORITY | self._invoke_id

    def _room(self) -> int:
        size = self._agreed().max_receive_pdu_size or 0xFFFF
        return size - (security.OVERHEAD if self._hls else 0)

    def _fits(self, request: xdlms.Service) -> bool:
        return len(xdlms.encode(request)) <= self._room()

    def _split(self, data: Data, needs: Conformance) -> list[xdlms.Block]:
        self._agreed(needs)
        size = self._room() - blocks.FIRST_HEADER_SIZE
        if size < 1:
            raise RemoteProtocolError("the server's PDU size leaves no room for a block")
        return list(blocks.split(axdr.encode(data), size))

    def _ask(self, request: xdlms.Service) -> Exchange[xdlms.Service]:
        answer = _expect(self._open((yield self._seal(request))), xdlms.Service)
        if (answer.invoke_id ^ request.invoke_id) & _INVOKE_ID_BITS:
            raise RemoteProtocolError("the answer has the invoke id of another request")
        return answer

    def _seal(self, message: xdlms.Message) -> bytes:
        apdu = xdlms.encode(message)
        if self._hls is None:
            return apdu
        general = self._hls.general and isinstance(message, xdlms.Service)
        return security.protect(apdu, self._hls.keys, self._hls.sender, general=general)

    def _open(self, apdu: bytes) -> xdlms.Message:
        apdu = _unless_exception(apdu)
        if self._hls:
            apdu = security.unprotect(apdu, self._hls.keys, self._server_title, self._guard)
        return xdlms.decode(_unless_exception(apdu))


def _unless_exception(apdu: bytes) -> bytes:
    """An exception response is the one answer that may come in clear. It can only say no."""
    if apdu[:1] == b"\xd8":
        exception = _expect(xdlms.decode(apdu), xdlms.ExceptionResponse)
        raise Refusal(exception.state_error, exception.service_error)
    return apdu


def _expect(message: xdlms.Message, kind: type[M]) -> M:
    if not isinstance(message, kind):
        raise RemoteProtocolError(f"expected {kind.__name__}, not {type(message).__name__}")
    return message


def _data(result: Data | DataAccessResult) -> Data:
    if isinstance(result, DataAccessResult):
        raise Refusal(result)
    return result


def _wants_more(
    answer: xdlms.Service,
    acknowledgement: type[xdlms.SetResponseDatablock | xdlms.ActionResponseNextPblock],
    sent: xdlms.Block,
) -> bool:
    """Whether the server acknowledged a block. Before the last, only a refusal may end it."""
    if sent.last:
        return False
    if answer == acknowledgement(answer.invoke_id, sent.number):
        return True
    result = getattr(answer, "result", None)
    if isinstance(result, Code) and result != 0:
        return False
    raise RemoteProtocolError(f"block {sent.number} was not acknowledged")


def _reasons(aare: acse.Aare) -> list[Code]:
    reasons: list[Code] = [aare.result, aare.diagnostic]
    if aare.user_information and aare.user_information[0] == 0x0E:
        error = _expect(xdlms.decode(aare.user_information), xdlms.ConfirmedServiceError)
        reasons.append(error.reason)
    return reasons
