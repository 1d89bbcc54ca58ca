"""Compiled code, with no MPI and no data files. The physics is in `rule.py`; the rest makes it fast."""
