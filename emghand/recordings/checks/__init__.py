"""The third step of reading: the result is checked."""
