"""Single-catch traps: how soon they fill, and what that does to the likelihood."""
