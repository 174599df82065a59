"""The current monitor's readings, and the battery's charge."""
