"""Named channels. docs/network.md gives each figure's source."""

PRESETS: dict[str, dict[str, float]] = {
    "ideal": {},
    "802.11p": {"data_rate_mbps": 6.0},
    "lte-v2x-mode4": {"surroundings_m": 0.0},
    "its-g5": {"latency_ms": 10.0, "jitter_ms": 2.0, "data_rate_mbps": 6.0},
    "lte-v2x": {"latency_ms": 20.0, "jitter_ms": 5.0},
    "3gpp-ccav": {"latency_ms": 10.0, "loss": 1e-4, "data_rate_mbps": 10.0},
}
