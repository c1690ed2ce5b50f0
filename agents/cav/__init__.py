"""A CAV's whole software: its node, perception, methods and safety filter."""
