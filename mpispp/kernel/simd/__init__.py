"""Vectors and their moves. Nothing here knows of the physics."""
