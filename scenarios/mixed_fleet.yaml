# The same steps on meters of every protocol, behind an access point in each mode, over a lossy link.
# Then something that only one family has.
version: 1
topology: ../topologies/mixed_fleet.yaml
seed: 1
steps:
  - name: register
    read: energy
    retries: 2
  - name: last two hours
    read_profile: 2h
    retries: 2
    expect: {success: 100%, value: "8"}
  - name: own ways
    parallel:
      - name: IEC address
        read: 32.7.0
        targets: [north-iec, east-iec, south-iec]
        retries: 2
      - name: C12 table
        read: ST1.MANUFACTURER
        targets: [north-c1222, east-c1222, south-c1222]
        retries: 2
