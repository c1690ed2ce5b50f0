"""Showing a finished run: one page that works offline, and pictures for papers and slides."""
