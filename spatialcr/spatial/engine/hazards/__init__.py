"""The rows that depend on detection: by splines of distance, or else point by point."""
