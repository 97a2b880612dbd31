"""Finding sets of uncorrelated tracks that could be one object."""
