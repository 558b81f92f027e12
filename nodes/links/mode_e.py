"""A client's link: a sign-on of IEC 62056-21, whose mode E hands over to HDLC."""

import asyncio

from nodes import transport
from nodes.links.base import Endpoint, Link
from nodes.links.hdlc import HdlcLink, server_of
from nodes.links.iec_line import LONGEST_ANSWER_S, IecLine
from protocols.dlms import hdlc
from protocols.dlms.retransmission import RetransmissionTimer
from protocols.iec62056_21.characters import BINARY_FRAMING, SIGN_ON_BAUD
from protocols.iec62056_21.messages import BINARY
from protocols.iec62056_21.session import SWITCH_S

_RETRANSMISSIONS_OF_SILENCE = 4


class ModeELink(HdlcLink):
    """The meter leaves HDLC at each disconnect, so each client signs on anew."""

    def __init__(self, stream: transport.Stream, server: hdlc.Address, retransmit_s: float) -> None:
        super().__init__(stream, server, RetransmissionTimer(retransmit_s))
        self._line = IecLine(stream)
        self._silence_s = _RETRANSMISSIONS_OF_SILENCE * retransmit_s

    async def hand_over(self) -> None:
        line = self._line
        identification = await line.sign_on("", LONGEST_ANSWER_S, self._silence_s)
        if not identification.offers_mode_e:
            raise transport.TransportError(f"/{identification.text} offers no mode E")
        await line.send(option := identification.select(BINARY))
        if line.port:
            await line.switch(option.baud, BINARY_FRAMING)
            await asyncio.sleep(SWITCH_S)
            line.port.discard_input()  # Some meters confirm the option select.
            self._octet_s = line.port.settings.character_s
        self._deframer = hdlc.Deframer()

    async def _connect(self, client: int) -> hdlc.Primary:
        if self._primary and self._primary.client != client:
            await self._disconnect()
            if self._line.port:
                await asyncio.sleep(SWITCH_S)
            await self.hand_over()
        return await super()._connect(client)


async def open_mode_e(endpoint: Endpoint, retransmit_s: float) -> Link:
    server = server_of(endpoint)
    stream: transport.Stream
    if endpoint.transport == "serial":
        stream = transport.open_serial(endpoint.address, SIGN_ON_BAUD)
    else:
        stream = await transport.connect(endpoint.address, endpoint.port)
    link = ModeELink(stream, server, retransmit_s)
    try:
        await link.hand_over()
    except BaseException:
        link.abort()
        raise
    return link
