"""Likelihood inference that knows nothing of animals."""
