"""Runs inside live SUMO traffic. docs/sumo.md describes them."""
