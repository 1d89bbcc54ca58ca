"""The commands that measure one point from its fields or frames."""

from argparse import Namespace

import mpispp_analysis as analysis
from mpispp_analysis.cli.handling import Answer, keywords, runs_of, shown


def measure(args: Namespace) -> Answer:
    """Each command calls the function of its own name."""
    result = getattr(analysis, args.command)(runs_of(args), transient=args.transient, **keywords(args))
    if args.csv:
        analysis.write_table(result.table, args.csv)
    return shown(result, args)
