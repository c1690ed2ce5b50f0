"""The mathematics of a trajectory game, shared by the RSU and the human's private game."""
