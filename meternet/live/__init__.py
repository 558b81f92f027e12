"""A network that `meternet up` keeps running, as another process of its owner reaches it."""
