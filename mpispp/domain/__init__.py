"""Slabs: which rank owns which rows, and everything that crosses between ranks. No files."""
