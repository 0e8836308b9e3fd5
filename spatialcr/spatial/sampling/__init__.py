"""New surveys like the one that was fitted: simulated from the fit, or resampled."""
