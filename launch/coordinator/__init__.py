"""Running a scenario stage by stage."""
