# One image goes to two like neighbourhoods: to each meter of the first, and once to all of the
# second, whose gaps are then repaired by unicast. Compare the airtime of the two field links.
version: 1
seed: 7
topology:
  nodes:
    hes:   {kind: hes}
    ap:    {kind: ap, count: 2, mode: store-and-forward}
    west:  {kind: meter, count: 20}
    east:  {kind: meter, count: 20}
  profiles:
    radio: {medium: shared, rate: 300kbit, overhead: 30B, delay: 20ms, loss: 2%}
  links:
    backhaul:  {between: [hes, ap], profile: lte-m}
    unicast:   {between: [ap-1, west], profile: radio}
    broadcast: {between: [ap-2, east], profile: radio}
steps:
  - parallel:
      - name: unicast
        firmware_push: {size: 32KiB}
        targets: west
        expect: {max: 60s}
      - name: broadcast
        firmware_push: {size: 32KiB, method: broadcast}
        targets: east
        expect: {max: 25s}              # less than the airtime alone that unicast needs
    expect: {value: "2.0.0"}
