"""Orbits from radar passes."""
