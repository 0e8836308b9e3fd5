"""Files that the release saved, which every later version must open whole."""
