"""The plugins of Hilltop, a made-up observatory."""
