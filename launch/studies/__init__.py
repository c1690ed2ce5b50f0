"""Studies of many runs: sweeps, the paper, safety trials, benchmarks and prediction."""
