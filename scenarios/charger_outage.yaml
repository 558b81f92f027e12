# Four stations of both OCPP versions charge behind one cellular router. In mid-charge the backhaul
# is cut, and while it is down one station loses power. The others charge on and queue their meter
# values. The last step holds the HES's books against the stations' own: every transaction once,
# with the same energy and every meter value. transactions.csv has both sides.
version: 1
seed: 7
topology:
  nodes:
    hes:    {kind: hes}
    router: {kind: ap, mode: router}
    kerb:
      kind: charger
      count: 2
      ocpp: "1.6"
      configuration: {MeterValueSampleInterval: 1}
      response_timeout: 3s
    depot:
      kind: charger
      count: 2
      template: dc
      ocpp: "2.0.1"
      configuration: {SampledDataCtrlr.TxUpdatedInterval: 1}
      response_timeout: 3s
  links:
    backhaul: {between: [hes, router], profile: lte-m}
    street:   {between: [router, kerb], delay: 1ms}
    yard:     {between: [router, depot], delay: 1ms}
steps:
  - name: charge
    charge: {duration: 8s, interruptible: true}
  - name: books
    await_transactions:
    expect: {success: 100%, value: "1"}
events:
  - {at: 5s, link: backhaul, down: 7s}
  - {at: 8s, node: kerb-1, restart: 1s}
