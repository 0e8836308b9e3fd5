"""The one results type. A topic is a class in a file of its own, and a base of `Results`."""

from spatialcr.models.results.fit import Finding, Problem, Results, fitted

__all__ = ["Finding", "Problem", "Results", "fitted"]
