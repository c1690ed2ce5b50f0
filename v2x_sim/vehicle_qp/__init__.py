"""One vehicle's optimal control problem, and its answer to prices."""
