"""What a current monitor makes possible: grasping without a stall, and knowing the battery."""
