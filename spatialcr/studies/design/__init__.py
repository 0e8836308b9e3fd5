"""Judging a study design before the fieldwork: by its expected counts, or by simulation."""
