"""Recognising a new orbit as a known object."""
