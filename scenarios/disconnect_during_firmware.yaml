# A customer is disconnected while a firmware campaign fills the mesh.
# The AP gets the command as a job, and holds the campaign back until the relay has switched. With
#   --set topology.nodes.ap.mode=router
# the command waits behind a block in each of its round trips. So it does in hybrid mode, which
# routes it unless the step has via: store.
version: 1
topology: ../topologies/mesh_neighbourhood.yaml
seed: 7
steps:
  - parallel:
      - name: campaign
        firmware_push: {size: 8KiB, version: "2.0.0"}
        targets: [meter-1, meter-2, meter-3, meter-4, meter-5, meter-6, meter-7, meter-8]
      - name: meanwhile
        concurrency: 1
        parallel:
          - wait: 6s
          - name: disconnect
            disconnect:
            targets: meter-8
            expect: {value: disconnected, max: 10s}     # RFC 8036: a disconnect within 10 s
