"""Cooperative driving in mixed traffic (arXiv:2510.15573)."""
