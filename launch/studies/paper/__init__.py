"""The experiments of `reproduce`. Each has `trials`, and a `report` on their measures."""
