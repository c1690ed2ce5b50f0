"""Scoring predictions of recorded drivers against the usual baselines."""
