"""The command `mpispp-analysis`."""

from mpispp_analysis.cli.dispatch import main

__all__ = ["main"]
