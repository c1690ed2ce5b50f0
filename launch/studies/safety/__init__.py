"""Safety trials: the regulation's grids, recorded leaders and motorway traffic."""
