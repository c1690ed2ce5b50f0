"""Scenario files: their schema, checks and generator."""
