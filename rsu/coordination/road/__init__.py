"""The road rules: each CAV's lane change and pace, which its game then tracks."""
