"""From a plan to namespaces, interfaces, node processes and the link engine."""
