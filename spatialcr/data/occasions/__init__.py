"""What belongs to a survey's occasions: the type of detector on each, and merging them."""
