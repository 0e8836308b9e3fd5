"""Counts of unmarked and unidentified animals, for mark-resight."""
