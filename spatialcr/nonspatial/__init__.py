"""Population size from capture histories without locations."""
