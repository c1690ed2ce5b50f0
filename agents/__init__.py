"""The connected automated vehicle and the simulated human driver."""
