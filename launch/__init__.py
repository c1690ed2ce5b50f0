"""The coordinator, the back ends, the command line and the studies built on them."""
