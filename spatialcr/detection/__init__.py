"""How detection falls with distance, and how each type of detector records it."""
