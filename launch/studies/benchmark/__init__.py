"""The benchmark, and the peers that it compares with."""
