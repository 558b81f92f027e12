# Twenty meters on one Wi-SUN channel, up to three hops from a border router with a cellular modem.
version: 1
nodes:
  hes:   {kind: hes}
  ap:    {kind: ap, mode: store-and-forward}
  meter: {kind: meter, count: 20, transport: udp, last_gasp: 3s}
links:
  backhaul: {between: [hes, ap], profile: lte-m}
  field:    {between: [ap, meter], profile: wi-sun, hops: 1-3}
