"""Recordings as folds, segments and tables of features."""
