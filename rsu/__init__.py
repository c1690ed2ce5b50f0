"""The roadside unit."""
