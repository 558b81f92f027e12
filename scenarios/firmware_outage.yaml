# A firmware push across an outage of the backhaul, and then a power failure at one meter.
# Each time the HES connects again, reads which blocks the meter holds, and sends only the rest.
# Security is off so that capture/field.pcapng shows it: one image_transfer_initiate for each meter,
# and block numbers that go on where they stopped.
version: 1
seed: 7
topology:
  nodes:
    hes: {kind: hes}
    ap: {kind: ap}
    meter: {kind: meter, count: 4, security: none}
  links:
    backhaul: {between: [hes, ap], delay: 20ms}
    field: {between: [ap, meter], delay: 40ms, rate: 250kbit}
steps:
  - name: push
    firmware_push: {size: 32KiB, version: "2.0.0"}
    response_timeout: 2s    # shorter than the outage, so TCP alone cannot ride it out
    retries: 6
    expect: {success: 100%, max: 60s}
  - name: confirm
    read: firmware_version
    expect: {value: "2.0.0"}
events:
  - {at: 2s, link: backhaul, down: 3s}
  - {at: 8500ms, node: meter-3, restart: 2s}
