"""Judging a run. Only this package sees the truth beside the estimates."""
