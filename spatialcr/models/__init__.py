"""What spatial and non-spatial models share: what a model offers, results and selection."""
