"""The geometry of searched areas and lines, in plain arrays."""
