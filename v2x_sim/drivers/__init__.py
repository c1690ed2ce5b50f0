"""How people drive on a real road: the reference that a human's cost tracks."""
