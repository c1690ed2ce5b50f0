"""Inverse learning of a human driver's weights."""
