# Ten meters, each with an NB-IoT modem of its own and no access point.
version: 1
nodes:
  hes:   {kind: hes}
  meter: {kind: meter, count: 10, transport: udp}
links:
  cell: {between: [hes, meter], profile: nb-iot}
