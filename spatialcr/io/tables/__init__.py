"""Any file or frame as one typed table with line numbers. Nothing here knows of animals."""
