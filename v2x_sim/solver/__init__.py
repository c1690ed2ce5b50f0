"""The compiled optimal-control solver. docs/solver.md has its mathematics."""
