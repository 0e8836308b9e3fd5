"""Data that a session carries besides its detections. A new kind is a subclass of `AddedData`."""
