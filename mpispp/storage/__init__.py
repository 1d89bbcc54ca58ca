"""Run files and the ensemble file: their schema, checked reads, parallel writes and checkpoints.

Nothing here needs a lock, a clock or a fresh listing to be right. Each writer fills a file of its own, and
`publish.py` gives it its name.
"""
