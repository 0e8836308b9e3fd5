"""The parts of the log-likelihood. Each is a `Term`."""
