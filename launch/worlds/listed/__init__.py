"""The world of the vehicles that a scenario lists, on a straight road."""
