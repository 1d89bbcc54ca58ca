"""Run files: their layout, checked reads, parallel writes and checkpoints."""
