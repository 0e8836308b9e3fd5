"""Places: coordinates and their systems, layers, rasters and masks."""
