"""Wrapping a network that was trained elsewhere."""
