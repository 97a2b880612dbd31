"""Matching tracks to known orbits."""
