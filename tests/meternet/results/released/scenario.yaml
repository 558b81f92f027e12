version: 1
seed: 3
topology:
  version: 1
  ip: v6
  shaper: engine
  congestion_control: reno
  nodes:
    hes:
      kind: hes
    meter:
      kind: meter
      count: 2
      protocol: dlms
      transport: tcp
      security: hls-gmac
  links:
    cell:
      between:
      - hes
      - meter
      delay: 5ms
      jitter: 0ms
      loss: 0%
      rate: 1Mbit
      queue: 100 packets
      mtu: 1500B
      medium: dedicated
steps:
- name: =version
  read:
    object: firmware_version
  timeout: unlimited
  response_timeout: auto
  retries: 3
  concurrency: all
  expect:
    success: 100%
- name: exec
  exec:
    node: hes
    command: echo hello
  timeout: 600s
  response_timeout: auto
  retries: 0
  concurrency: all
  expect:
    success: 100%
    exit_code: 0
