"""First orbits from a few sightings."""
