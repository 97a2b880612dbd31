"""Orbit fits."""
