"""Spatially explicit capture-recapture by maximum likelihood."""

from spatialcr.spatial.build import secr

__all__ = ["secr"]
