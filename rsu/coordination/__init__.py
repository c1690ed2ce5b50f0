"""Solving games by message."""
