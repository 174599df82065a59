"""Stand-ins for the wearer and the Arduino."""
