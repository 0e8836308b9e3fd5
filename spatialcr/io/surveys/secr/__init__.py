"""The R package secr's capthist and traps objects, as the parts of a survey."""
