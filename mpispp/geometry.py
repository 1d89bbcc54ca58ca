"""The box, its walls and its discs."""
