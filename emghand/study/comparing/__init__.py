"""Scoring recipes side by side, and reporting the results."""
