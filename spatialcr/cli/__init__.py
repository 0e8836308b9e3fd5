"""The `spatialcr` command: a file for each subcommand, the arguments they share, and the report."""
