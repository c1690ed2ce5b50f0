"""Metrics, one a file. Each is a function of trajectories, whatever world or method made them."""
