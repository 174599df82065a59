"""Samples in, decisions out, with no I/O and no clock."""
