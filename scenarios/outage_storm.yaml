# A feeder fails, and all meters of a mesh send their last gasp at once, on one channel.
# A notice that is not on the air when its meter dies is lost. Try
#   --set topology.nodes.meter.count=100
# to find how many the channel carries. The link model has no collisions, so this is a best case.
version: 1
topology: ../topologies/mesh_neighbourhood.yaml
seed: 7
steps:
  - name: last gasps
    await_notices: outage
    timeout: 5s                         # RFC 8036: 98% of outage notices within 5 s
    expect: {success: 98%}
  - name: power is back
    await_notices: restoration
    timeout: 30s                        # RFC 8036: 98% of events within 30 s
    expect: {success: 98%}
events:
  - {at: 2s, node: meter, restart: 8s}
