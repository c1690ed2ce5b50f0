"""Putting a recording through the RSU's tracker and estimator."""
