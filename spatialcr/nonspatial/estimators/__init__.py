"""The conventional estimators of N, and the tables that set them side by side."""
