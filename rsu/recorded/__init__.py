"""Learning one recorded driver from its past, and predicting it."""
