"""Learning the substances of a sequence of runs, with no standard and no library."""
