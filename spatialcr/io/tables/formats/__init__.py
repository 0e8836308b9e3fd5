"""From bytes or a DataFrame to a table. A new format is a file here, listed in `FORMATS`."""
