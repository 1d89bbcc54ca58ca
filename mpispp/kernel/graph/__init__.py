"""From the graph of a rule file to its two stages: `pairs` and `update`."""
