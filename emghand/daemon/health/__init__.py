"""Whether the link and the sensors can be trusted. None of it belongs to a model, so it outlives a reload."""
