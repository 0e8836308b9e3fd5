"""Capture histories as sums of shared rows over the mask, and their integrals."""
