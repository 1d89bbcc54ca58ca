"""Plots, pictures of particles, and the report."""
