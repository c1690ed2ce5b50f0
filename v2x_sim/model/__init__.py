"""Vehicles, their references and their safety zones."""
