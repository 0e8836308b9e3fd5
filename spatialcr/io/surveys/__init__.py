"""Tables of captures, traps and usage as a `Survey`, and a survey as files."""
