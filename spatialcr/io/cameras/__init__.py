"""Dated camera records and their deployments, from plain tables or a Camtrap DP, as a `Survey`."""
