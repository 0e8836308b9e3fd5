"""Dated camera records and their deployments as a `Survey`."""
