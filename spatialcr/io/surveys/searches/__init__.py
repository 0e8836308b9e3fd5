"""Searches: polygons and transects from their vertices, and the finds placed on them."""
