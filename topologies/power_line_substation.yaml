# Eight meters on the low-voltage line of one transformer, whose data concentrator has only GPRS.
version: 1
nodes:
  hes:   {kind: hes}
  ap:    {kind: ap, mode: store-and-forward}
  meter: {kind: meter, count: 8, transport: udp, register: true}
links:
  backhaul: {between: [hes, ap], profile: gprs}
  field:    {between: [ap, meter], profile: prime}
