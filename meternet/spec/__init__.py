"""From YAML to validated, immutable models, and from those to a plan."""
