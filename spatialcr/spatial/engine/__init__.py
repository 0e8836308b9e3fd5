"""The spatial likelihood: arrays in, llf and its derivatives out. It knows no pandas or formulas.

Rows over the mask are shaped (rows, latent states, points) throughout.
"""
