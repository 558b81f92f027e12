# The day's quarter hours and the energy register, from every meter of a power-line substation.
# The line sets the time in any mode. A storing AP spares the GPRS backhaul most of the bytes, and
# gives the register a second time from its cache, without a packet on the line.
# With some seeds, such as 7, a long burst of losses costs one meter a minute.
version: 1
topology: ../topologies/power_line_substation.yaml
seed: 1
steps:
  - name: quarter hours
    read_profile: 24h
    expires: 2h                         # RFC 8036: 98% of scheduled reads within a 2-hour window
    expect: {success: 98%, value: "96"}
  - name: register
    read: energy
    expires: 2h
    expect: {success: 98%}
  - name: register again
    read: energy
    max_age: 15min
    expect: {max: 10s}
