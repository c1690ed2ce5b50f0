"""What a node can see, and how it fuses that with what it is told."""
