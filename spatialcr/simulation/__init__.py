"""Layouts of detectors, populations and the trapping process."""
