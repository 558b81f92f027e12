"""gurux-dlms as an independent client of a `Server`. Only its public interface is used."""

from gurux_dlms import GXByteBuffer, GXReplyData
from gurux_dlms.enums import Authentication, Conformance, DataType, InterfaceType, Security
from gurux_dlms.objects import GXDLMSData
from gurux_dlms.secure import GXDLMSSecureClient

from protocols.dlms.server import Server
from tests.protocols.dlms.devices import DEDICATED_KEY, PASSWORD
from tests.protocols.dlms.pair import KEYS

AUTHENTICATION = {1: Authentication.HIGH_GMAC, 16: Authentication.NONE, 32: Authentication.LOW}


class Denied(Exception):
    """Holds the number of a data-access-result or action-result."""


class Reply(GXReplyData):
    """With the two methods that gurux calls for a short-name read in blocks, but lacks."""

    def getMoreData(self):
        return self.moreData

    def setTotalCount(self, count):
        self.totalCount = count


class Gurux:
    """Associates at once. `requests` and `answers` keep each APDU.

    gurux cannot cipher by short name, so client 1 then gives its password, to a lax `Site`.
    """

    def __init__(
        self,
        site,
        address=1,
        *,
        short_names=False,
        general=False,
        dedicated=False,
        keys=KEYS,
        password=PASSWORD,
        also=0,
        user_id=None,
        only_general_blocks=False,
        server=None,
    ):
        self.server, self.address = server or Server(site.device), address
        self.requests, self.answers = [], []
        authentication = AUTHENTICATION[32 if short_names and address == 1 else address]
        secret = password.decode() if authentication == Authentication.LOW else None
        self.client = client = GXDLMSSecureClient(
            not short_names, address, 1, authentication, secret, InterfaceType.WRAPPER
        )
        client.proposedConformance &= ~Conformance.GENERAL_PROTECTION
        client.proposedConformance |= also | (Conformance.GENERAL_PROTECTION if general else 0)
        if only_general_blocks:
            client.proposedConformance |= Conformance.GENERAL_BLOCK_TRANSFER
            client.proposedConformance &= ~Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
        if user_id is not None:
            client.userId = user_id
        if authentication == Authentication.HIGH_GMAC:
            client.ciphering.security = Security.AUTHENTICATION_ENCRYPTION
            client.ciphering.systemTitle = bytearray(b"PEER0001")
            client.ciphering.invocationCounter = site.next_counter() + 1
            client.useProtectedRelease = True
            self.use(keys)
            if dedicated:
                client.ciphering.dedicatedKey = bytearray(DEDICATED_KEY)
        client.parseAareResponse(self.run(client.aarqRequest()).data)
        if authentication == Authentication.HIGH_GMAC:
            reply = self.run(client.getApplicationAssociationRequest())
            client.parseApplicationAssociationResponse(reply.data)

    def use(self, keys):
        self.client.ciphering.blockCipherKey = bytearray(keys.encryption)
        self.client.ciphering.authenticationKey = bytearray(keys.authentication)

    def objects(self):
        """The object list, by logical name."""
        listed = self.client.parseObjects(self.run([self.client.getObjectsRequest()]).data)
        return {each.logicalName: each for each in listed}

    def raw(self, cosem_object, attribute):
        return self.run(self.client.read(cosem_object, attribute)).value

    def read(self, cosem_object, attribute):
        return self.client.updateValue(cosem_object, attribute, self.raw(cosem_object, attribute))

    def write(self, cosem_object, attribute):
        self.run(self.client.write(cosem_object, attribute))

    def invoke(self, cosem_object, method, parameter, kind):
        return self.run(self.client.method(cosem_object, method, parameter, kind))

    def reset(self, register):
        if self.client.useLogicalNameReferencing:
            return self.run(register.reset(self.client))
        # gurux does not know the short name of this method, so we have it write there.
        method = GXDLMSData(None, register.shortName + 0x28 - 8)
        method.value = 0
        method.setDataType(2, DataType.INT8)
        return self.write(method, 2)

    def release(self):
        self.run(self.client.releaseRequest())

    def run(self, requests):
        for request in requests:
            reply = Reply()
            self.exchange(request, reply)
            while reply.isMoreData():
                self.exchange(self.ask_for_more(reply), reply)
        return reply

    def ask_for_more(self, reply):
        # For a general block, gurux looks up a setting that it never makes.
        self.client.settings.blockNumber = self.client.settings.blockIndex
        request = bytes(self.client.receiverReady(reply))
        if self.client.useLogicalNameReferencing:
            return request
        # By short name, it sends an APDU that is no ReadRequest.
        return request[:8] + b"\x05\x01\x05" + self.answers[-1][4:6]

    def exchange(self, request, reply):
        self.requests.append(bytes(request)[8:])
        for answer in self.server.respond(self.address, self.requests[-1]):
            self.answers.append(answer)
            header = b"\0\1\0\1" + self.address.to_bytes(2) + len(answer).to_bytes(2)
            self.client.getData(GXByteBuffer(header + answer), reply)
            if reply.error:
                raise Denied(int(reply.error))
