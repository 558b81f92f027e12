# A customer is disconnected while a firmware campaign fills the mesh.
# A storing AP holds the campaign back until the relay has switched. Run it with
#   --set topology.nodes.ap.mode=router
# to see the command wait behind a block for each of its round trips.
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
