"""The usual methods to compare with, written against the interface that a user's method has."""
