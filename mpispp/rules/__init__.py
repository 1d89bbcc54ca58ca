"""From a rule file to its graph, and the rules that ship. Nothing here imports numba."""
