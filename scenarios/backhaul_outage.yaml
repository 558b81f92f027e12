# The backhaul is down for three polling periods, and the AP loses power in that time.
# The AP goes on polling, and its queue outlasts the restart, so readings.csv ends with each reading
# once. A disconnect that is ordered during the outage waits for its end. Run it with
#   --set topology.nodes.ap.mode=router
# and the HES does the polling: it makes up the profile's rows, but the registers are lost.
version: 1
seed: 7
topology:
  nodes:
    hes: {kind: hes}
    ap:
      kind: ap
      mode: store-and-forward
      poll: {every: 5s, read: [energy], profiles: [load_profile]}
    meter: {kind: meter, count: 5, capture_period: 2s}
  links:
    backhaul: {between: [hes, ap], profile: lte-m}
    field:    {between: [ap, meter], delay: 20ms, rate: 250kbit}
steps:
  - wait: 6s
  - name: disconnect
    disconnect:
    targets: meter-1
    expires: 1min
    expect: {value: disconnected}
  - name: readings
    await_readings:
    expect: {success: 100%, max: 60s}
events:
  - {at: 4s, link: backhaul, down: 15s}
  - {at: 12s, node: ap, restart: 1s}
