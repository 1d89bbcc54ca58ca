"""What the user asked for: the keys, their text, and the runs that they stand for."""
