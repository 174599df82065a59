"""The published methods: shared parts, recipes made of them, and comparisons that do not leak."""
