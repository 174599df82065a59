"""The second step of reading: the table's columns get roles."""
