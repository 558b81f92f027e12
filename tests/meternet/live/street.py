"""A small topology, and names that no other network on the machine has."""

import uuid


def street(hes="hes"):
    return f"""
nodes:
  {hes}: {{kind: hes}}
  ap: {{kind: ap}}
  meter: {{kind: meter, count: 2}}
links:
  backhaul: {{between: [{hes}, ap]}}
  field: {{between: [ap, meter], delay: 1ms}}
"""


def unique(name):
    return f"{name}-{uuid.uuid4().hex[:12]}"
