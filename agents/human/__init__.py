"""The simulated human drivers."""
