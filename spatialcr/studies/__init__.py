"""Analyses that fit or simulate many times: model sets, inverse prediction and study design."""
