"""What is kept of the past: each fitting that the hand has had, and what the hand did."""
