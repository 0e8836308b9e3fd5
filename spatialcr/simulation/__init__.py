"""Layouts, populations and the trapping process."""
