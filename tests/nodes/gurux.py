"""gurux-dlms as an independent, blocking client. Only its public interface is used."""

import socket

from gurux_dlms import GXByteBuffer, GXReplyData
from gurux_dlms.enums import Authentication, Conformance, InterfaceType, Security
from gurux_dlms.secure import GXDLMSSecureClient

from tests.nodes.bench import LOOPBACK

ENCRYPTION_KEY = bytes.fromhex("000102030405060708090A0B0C0D0E0F")
AUTHENTICATION_KEY = bytes.fromhex("D0D1D2D3D4D5D6D7D8D9DADBDCDDDEDF")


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
    """Associates on entry and releases on exit. `tags` has each request's and answer's tag."""

    def __init__(self, port, client):
        self.client = client
        self.tags = []
        self.socket = socket.create_connection((LOOPBACK, port), timeout=20)
        self.stream = self.socket.makefile("rb")

    def __enter__(self):
        try:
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
        finally:
            self.close()

    def close(self):
        self.stream.close()
        self.socket.close()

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
                self.exchange(self.client.receiverReady(reply), reply)
        return reply

    def exchange(self, request, reply):
        self.socket.sendall(bytes(request))
        header = self.stream.read(8)
        answer = header + self.stream.read(int.from_bytes(header[6:]))
        self.tags.append((request[8], answer[8]))
        assert self.client.getData(GXByteBuffer(answer), reply)
        if reply.error:
            raise Denied(int(reply.error))
