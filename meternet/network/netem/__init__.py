"""`shaper: netem`: veth pairs, shaped by the kernel."""
