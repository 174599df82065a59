"""What a recipe can say, and the parts that it can name."""
