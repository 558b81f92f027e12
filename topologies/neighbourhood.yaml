# Twenty meters behind one access point, which reaches the head-end over a cellular link.
version: 1
nodes:
  hes:   {kind: hes}
  ap:    {kind: ap, mode: router}
  meter: {kind: meter, count: 20, security: hls-gmac}
links:
  backhaul: {between: [hes, ap], delay: 50ms, jitter: 10ms, loss: 0.5%, rate: 1Mbit}
  field:    {between: [ap, meter], delay: 40ms, jitter: 10ms, loss: 2%, rate: 150kbit}
