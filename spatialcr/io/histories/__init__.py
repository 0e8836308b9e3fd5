"""Capture histories without locations: from tables, MARK files and removals."""
