"""Readers and writers, a format a plugin."""
