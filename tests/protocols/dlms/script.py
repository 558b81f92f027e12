"""A server that says only what a test tells it to, so that it can be anybody's meter."""

from protocols.dlms import acse, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Client, HlsGmac
from protocols.dlms.codes import ActionResult, AssociationResult, Diagnostic
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys, ReplayGuard, Sender

KEYS = Keys(bytes(range(16)), bytes(range(0xD0, 0xE0)))
CLIENT_TITLE, SERVER_TITLE = b"CLIENT01", b"SERVER01"
EVERYTHING = 0xFF_FFFF

TIME, AT = xdlms.Descriptor(8, Obis(0, 0, 1, 0, 0), 2), "0008 0000010000FF 02"
FIVE, SIX = Data(Tag.UNSIGNED, 5), Data(Tag.UNSIGNED, 6)


def hls(**options):
    return HlsGmac(KEYS, Sender(CLIENT_TITLE), **options)


def octets(*written):
    return [bytes.fromhex(apdu) for apdu in written]


def drive(exchange, answer):
    """The result of an exchange whose requests go to the function `answer`."""
    try:
        request = next(exchange)
        while True:
            request = exchange.send(answer(request))
    except StopIteration as end:
        return end.value


class Script:
    """An associated client. `sent` keeps its APDUs since the last `run`, as they were sent."""

    def __init__(self, credentials=None, conformance=EVERYTHING, pdu=1200, **options):
        self.client = Client(credentials, **options)
        self.sender = Sender(SERVER_TITLE)
        self.terms = xdlms.InitiateResponse(conformance=conformance, max_receive_pdu_size=pdu)
        self.dedicated_key = None
        self.run(self.client.associate(), self._accept, self._prove)

    def run(self, exchange, *answers):
        """Each answer is hex, or a function of the request."""
        self.sent, answers = [], iter(answers)

        def answer(request):
            self.sent.append(request)
            written = next(answers, None)
            assert written is not None, f"no answer is left for {request.hex()}"
            return written(request) if callable(written) else bytes.fromhex(written)

        return drive(exchange, answer)

    def in_kind(self, written):
        """An answer that is ciphered as its request was."""
        return lambda request: self.protect(bytes.fromhex(written), request)

    def protect(self, apdu, request):
        if not security.is_ciphered(request):
            return apdu
        return security.form_of(request).protect(apdu, KEYS, self.sender, self.dedicated_key)

    def unprotect(self, request):
        if not security.is_ciphered(request):
            return request
        options = {"dedicated_key": self.dedicated_key, "demand": None}
        return security.unprotect(request, KEYS, CLIENT_TITLE, ReplayGuard(), **options)

    def _accept(self, request):
        self.aarq = acse.decode(request)
        self.proposal = xdlms.decode(self.unprotect(self.aarq.user_information))
        self.dedicated_key = self.proposal.dedicated_key
        aare = acse.Aare(
            self.aarq.context,
            AssociationResult.ACCEPTED,
            Diagnostic.NULL,
            self.protect(xdlms.encode(self.terms), self.aarq.user_information),
            self.aarq.mechanism,
            b"challenge",
            SERVER_TITLE,
        )
        return acse.encode(aare)

    def _prove(self, request):
        if request[0] == 0xE0:
            request = xdlms.decode(request).block_data
        proof = security.answer_challenge(self.aarq.authentication_value, KEYS, self.sender)
        value = Data(Tag.OCTET_STRING, proof)
        answer = (
            xdlms.ReadResponse((value,))
            if self.aarq.context.short_names
            else xdlms.ActionResponseNormal(0xC1, ActionResult.SUCCESS, value)
        )
        return self.protect(xdlms.encode(answer), request)
