"""Fitting a hand to its wearer. The terminal commands and the web page both run this code."""
