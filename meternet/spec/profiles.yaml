# The link profiles that come with meternet. Every key of `settings` has an entry in `sources`,
# which starts with one of:
#   published   the source gives this figure
#   fitted      chosen so that the model gives the source's measurements
#   assumed     our choice; any source named gives only a range, or was not confirmed
profiles:
  wi-sun:
    about: IEEE 802.15.4g radio mesh
    settings:
      medium: shared
      rate: 50kbit
      overhead: 30B
      delay: 158ms
      hop_delay: 43ms
      loss: 0.001%
      mtu: 1280
    sources:
      medium: "published: RFC 8036"
      rate: "assumed: the lowest of the 50 to 600 kbit/s in RFC 8036"
      overhead: "assumed: framing and security, less what header compression saves"
      delay: &fit "fitted: to the round trips at 1 to 5 hops in Texas Instruments SWRA714A"
      hop_delay: *fit
      loss: "published: the packet errors in Texas Instruments SWRA714A, taken here as for each hop"
      mtu: "published: RFC 8036"

  g3-plc:
    about: OFDM on the low-voltage line
    settings:
      medium: shared
      rate: 20kbit
      overhead: 40B
      delay: 50ms
      jitter: 20ms
      loss: 2%
      burst: 3
      mtu: 1280
    sources:
      medium: &line "assumed: one line carries every meter of a substation"
      rate: "assumed: secondary sources give 4 to 200 kbit/s, by band and modulation"
      overhead: &framing "assumed: preamble, headers and acknowledgement"
      delay: &access "assumed: channel access and the modem"
      jitter: *access
      loss: &noise "assumed: what impulsive noise leaves after the modem's own retries"
      burst: *noise
      mtu: &least "assumed: the least that IPv6 allows"

  prime:
    about: OFDM on the low-voltage line, in its usual robust mode
    settings:
      medium: shared
      rate: 21.4kbit
      overhead: 30B
      delay: 60ms
      jitter: 20ms
      loss: 2%
      burst: 3
      mtu: 1280
    sources:
      medium: *line
      rate: "assumed: secondary sources give this, and about 130 kbit/s at most"
      overhead: *framing
      delay: *access
      jitter: *access
      loss: *noise
      burst: *noise
      mtu: *least

  nb-iot:
    about: Narrowband cellular, in good coverage and awake
    settings:
      delay: 500ms
      jitter: 200ms
      loss: 0.5%
      mtu: 1600
      up: {rate: 60kbit}
      down: {rate: 30kbit}
    sources:
      delay: "assumed: RFC 8376 says only that latency is under 10 s"
      jitter: &scheduling "assumed: scheduling and the radio's retries"
      loss: &residual "assumed: what is left after the radio's retries"
      mtu: "published: RFC 8376"
      up: &peak "published: the peak in RFC 8376, which gives 0.2 to 3 kbit/s at the cell edge"
      down: *peak

  lte-m:
    about: LTE for machines, in good coverage and awake
    settings:
      rate: 1Mbit
      delay: 50ms
      jitter: 10ms
      loss: 0.1%
    sources:
      rate: "assumed: the peak that is commonly quoted"
      delay: "assumed: the radio and the operator's core"
      jitter: *scheduling
      loss: *residual

  gprs:
    about: 2G packet data
    settings:
      delay: 200ms
      jitter: 50ms
      loss: 1%
      up: {rate: 29kbit}
      down: {rate: 57kbit}
    sources:
      delay: "assumed: the top of the 35 to 200 ms that is commonly quoted"
      jitter: *scheduling
      loss: *residual
      up: &quoted "assumed: a figure that is commonly quoted"
      down: *quoted

  satellite:
    about: A geostationary terminal
    settings:
      rate: 512kbit
      delay: 300ms
      jitter: 5ms
      loss: 0.1%
    sources:
      rate: "assumed: a narrowband service"
      delay: "assumed: light takes 239 to 280 ms up and down, and the equipment the rest"
      jitter: "assumed: the wait for a time slot"
      loss: "assumed: a clear sky"

  ethernet:
    about: Fast Ethernet within a site
    settings:
      rate: 100Mbit
      overhead: 38B
      delay: 0.1ms
    sources:
      rate: "assumed: 100BASE-TX"
      overhead: "assumed: preamble 8, header 14, check sequence 4 and gap 12, with no VLAN tag"
      delay: "assumed: a switch or two"
