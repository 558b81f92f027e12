# The same disconnect at each level of security, each over NB-IoT links of its own.
# A password costs a few bytes. HLS-GMAC costs a round trip, and a header and tag on each message.
version: 1
seed: 7
topology:
  nodes:
    hes:      {kind: hes}
    open:     {kind: meter, count: 5, transport: udp, security: none}
    password: {kind: meter, count: 5, transport: udp, security: lls}
    ciphered: {kind: meter, count: 5, transport: udp, security: hls-gmac}
  profiles:
    # Without loss and jitter, so that the differences are those of security alone.
    steady: {profile: nb-iot, loss: 0%, jitter: 0ms}
  links:
    none:     {between: [hes, open], profile: steady}
    lls:      {between: [hes, password], profile: steady}
    hls-gmac: {between: [hes, ciphered], profile: steady}
steps:
  - parallel:
      - {name: none, disconnect: {}, targets: open}
      - {name: lls, disconnect: {}, targets: password}
      - {name: hls-gmac, disconnect: {}, targets: ciphered}
    expect: {value: disconnected, max: 10s}     # RFC 8036: a disconnect within 10 s
