"""The commands that take in a whole sweep."""

import sys
from argparse import Namespace

import mpispp_analysis as analysis
from mpispp_analysis.averaging.checks import advice
from mpispp_analysis.averaging.summary import informative
from mpispp_analysis.cli.handling import Answer, runs_of, written
from mpispp_analysis.names import RATES
from mpispp_analysis.reading.points import varying
from mpispp_analysis.results import plain, readable

SHORT_NAMES = {
    "largest_nonaligner_cluster": "M0",
    "susceptibility": "chi",
    "largest_aligner_cluster": "M1",
    "aligners": "N1",
    "nematic_order": "nematic",
    **dict(zip(RATES, ("rate 1>0", "rate 0>1"), strict=True)),
    "wrapping_probability": "wrapping",
}


def summary(args: Namespace) -> Answer:
    table = analysis.summary(runs_of(args), transient=args.transient)
    if args.plot:
        from mpispp_analysis.pictures.averages import overview  # matplotlib is slow to import
        from mpispp_analysis.pictures.style import save

        save(overview(table), args.plot)
    if args.csv:
        analysis.write_table(table, args.csv)
    text = readable(table)[[*(varying(table) or ["particles"]), "runs", *informative(table)]]
    sys.stderr.writelines(f"Warning: {sentence}\n" for sentence in advice(table))
    return Answer(text.rename(columns=SHORT_NAMES).to_string(index=False), plain(table))


def report(args: Namespace) -> Answer:
    return written(analysis.report(runs_of(args), args.output, transient=args.transient))
