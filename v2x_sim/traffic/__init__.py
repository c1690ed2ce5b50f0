"""Recorded traffic: reading it, finding its lane changes, and moving it in and out of runs."""
