"""The service that runs the hand."""
