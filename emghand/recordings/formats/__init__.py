"""The first step of reading: a format gives a table."""
