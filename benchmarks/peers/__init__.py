"""Comparisons with secr, and the R scripts that run it."""
