"""Inverse prediction, and the test of recapture locations that shares its simulations."""
