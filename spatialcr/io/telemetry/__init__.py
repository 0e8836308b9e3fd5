"""Telemetry fixes: from tables, Movebank exports and secr's objects into a survey."""
