"""Results for people to read: printed tables, the words of a paper, and the way to the plots."""
