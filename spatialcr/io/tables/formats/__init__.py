"""From bytes or a frame to a table. A new format is a module here, listed in `reading.FORMATS`."""
