"""The message log: writing, reading and summing it up."""
