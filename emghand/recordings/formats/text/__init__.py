"""Tables and logs saved as text."""
