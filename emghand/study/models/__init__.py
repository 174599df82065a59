"""From a recipe to a model that the hand can run."""
