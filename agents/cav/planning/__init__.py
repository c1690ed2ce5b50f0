"""A CAV's planner on real roads: its speed along its path, and its lane. See docs/planner.md."""
