"""gurux-dlms as an independent, blocking client. Only its public interface is used."""

from gurux_dlms import GXByteBuffer, GXDLMSClient, GXReplyData
from gurux_dlms.enums import Authentication, Conformance, InterfaceType, Security
from gurux_dlms.secure import GXDLMSSecureClient

from tests.nodes.gurux_media import MEDIA

ENCRYPTION_KEY = bytes.fromhex("000102030405060708090A0B0C0D0E0F")
AUTHENTICATION_KEY = bytes.fromhex("D0D1D2D3D4D5D6D7D8D9DADBDCDDDEDF")

FINAL, SEGMENTED = 0x10, 0x08
GENERAL_BLOCK, STREAMING = 0xE0, 0x40


class Denied(Exception):
    """Holds the number of a data-access-result or action-result."""


def public(address=16):
    return GXDLMSSecureClient(True, address, 1, Authentication.NONE, None, InterfaceType.WRAPPER)


def lls(address=32, password="12345678"):
    return GXDLMSSecureClient(True, address, 1, Authentication.LOW, password, InterfaceType.WRAPPER)


def hls(counter=None, general=False, key=ENCRYPTION_KEY):
    client = GXDLMSSecureClient(True, 1, 1, Authentication.HIGH_GMAC, None, InterfaceType.WRAPPER)
    client.ciphering.security = Security.AUTHENTICATION_ENCRYPTION
    client.ciphering.systemTitle = bytearray(b"PEER0001")
    client.ciphering.blockCipherKey = bytearray(key)
    client.ciphering.authenticationKey = bytearray(AUTHENTICATION_KEY)
    client.useProtectedRelease = True
    if counter is not None:
        client.ciphering.invocationCounter = counter
    if general:
        client.proposedConformance |= Conformance.GENERAL_PROTECTION
    else:
        client.proposedConformance &= ~Conformance.GENERAL_PROTECTION
    return client


class Peer:
    """Associates on entry and releases on exit. `port` is a number, or a serial device's path.

    For HDLC, a client that was made for the wrapper is turned into one for physical address 17.
    `tags` has each request's and answer's tag, and `sent` and `received` have the frames.
    """

    def __init__(self, port, client, transport="tcp"):
        self.client = client
        self.hdlc = transport in ("hdlc", "serial")
        if self.hdlc and client.interfaceType == InterfaceType.WRAPPER:
            client.interfaceType = InterfaceType.HDLC
            client.serverAddress = GXDLMSClient.getServerAddress(client.serverAddress, 17)
        self.tags = []
        self.sent = []
        self.received = []
        self.request_tag = None
        self.medium = MEDIA[transport](port)

    @classmethod
    def of(cls, meter, client):
        return cls(meter.serial_port or meter.port, client, meter.config.transport)

    def __enter__(self):
        try:
            if self.hdlc:
                self.client.parseUAResponse(self.run([self.client.snrmRequest()]).data)
            self.client.parseAareResponse(self.run(self.client.aarqRequest()).data)
            if self.client.authentication == Authentication.HIGH_GMAC:
                reply = self.run(self.client.getApplicationAssociationRequest())
                self.client.parseApplicationAssociationResponse(reply.data)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, kind, error, traceback):
        try:
            if kind is None:
                self.run(self.client.releaseRequest())
                assert self.tags[-1] == (0x62, 0x63)
                if self.hdlc:
                    self.run([self.client.disconnectRequest(force=True)])
        finally:
            self.close()

    def close(self):
        self.medium.close()

    def read(self, cosem_object, attribute):
        reply = self.run(self.client.read(cosem_object, attribute))
        return self.client.updateValue(cosem_object, attribute, reply.value)

    def raw(self, cosem_object, attribute):
        return self.run(self.client.read(cosem_object, attribute)).value

    def write(self, cosem_object, attribute):
        self.run(self.client.write(cosem_object, attribute))

    def run(self, requests):
        for request in requests:
            reply = GXReplyData()
            self.exchange(request, reply)
            while reply.isMoreData():
                # gurux numbers its general acknowledgements from a setting that it never makes.
                self.client.settings.blockNumber = self.client.settings.blockIndex
                self.exchange(self.client.receiverReady(reply), reply)
        return reply

    def exchange(self, request, reply):
        """Send a frame, and take all that the meter sends before it is our turn again."""
        self.send(bytes(request))
        if self.is_streamed(request):
            return
        while True:
            answer = self.receive()
            assert self.client.getData(GXByteBuffer(answer), reply) or reply.isMoreData()
            if reply.error:
                raise Denied(int(reply.error))
            if self.hdlc and not control_of(answer) & FINAL:
                # gurux counts the frames that it gets by the RRs that it makes, and loses its
                # place after one without the final bit. So it makes an RR that is never sent.
                self.client.settings.receiverFrame |= FINAL
                self.client.receiverReady(reply)
            elif not self.is_streamed(answer):
                return

    def is_streamed(self, frame):
        return not self.hdlc and frame[8] == GENERAL_BLOCK and frame[9] & STREAMING

    def send(self, frame):
        self.request_tag = self.tag_of(frame, self.sent) or self.request_tag
        self.sent.append(frame)
        self.medium.send(frame)

    def receive(self):
        frame = self.medium.receive()
        if tag := self.tag_of(frame, self.received):
            self.tags.append((self.request_tag, tag))
        self.received.append(frame)
        return frame

    def tag_of(self, frame, earlier):
        """The first byte of the APDU that this frame begins, if it begins one."""
        if not self.hdlc:
            return frame[8]
        if control_of(frame) & 1 or (earlier and earlier[-1][1] & SEGMENTED):
            return None
        return frame[control_at(frame) + 6]


def control_at(frame):
    """Where an HDLC frame's control field is: after two addresses, which end in odd bytes."""
    return [at for at, octet in enumerate(frame[:12]) if at > 2 and octet & 1][1] + 1


def control_of(frame):
    return frame[control_at(frame)]
