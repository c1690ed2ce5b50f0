"""The worlds in which a run takes place, behind one interface."""
