"""Everything between a gesture and a servo pulse."""
