"""What CAVs and RSUs share of the road planner: its parameters, and courses along the road."""
