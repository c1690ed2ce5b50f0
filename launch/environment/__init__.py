"""A scenario as a PettingZoo environment, whose agents are the CAVs."""
