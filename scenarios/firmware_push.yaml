# Push a new image to every meter over secured associations, then ask each for its version.
version: 1
topology: ../topologies/neighbourhood.yaml
seed: 7
steps:
  - name: push
    firmware_push: {size: 64KiB, version: "2.0.0"}
    targets: meter
    expect: {success: 100%, p95: 60s}
  - name: confirm
    read: firmware_version
    expect: {value: "2.0.0"}
