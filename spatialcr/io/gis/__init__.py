"""Places: coordinates and their systems, polygons, rasters and masks."""
