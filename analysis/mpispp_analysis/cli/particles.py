"""The commands that show one run's particles or fields."""

import sys
from argparse import Namespace
from pathlib import Path

import mpispp_analysis as analysis
from mpispp_analysis.cli.handling import Answer, keywords, run_file, written
from mpispp_analysis.pictures.style import save


def _named_run(args: Namespace) -> Path:
    """A folder may hold several replicas, so say which one was taken."""
    if (source := run_file(args)) not in args.inputs:
        print(f"Note: from the run {source}", file=sys.stderr)
    return source


def snapshot(args: Namespace) -> Answer:
    source = _named_run(args)
    output = Path(args.output or f"{source.stem}.png")
    read = analysis.read_field if args.fields else analysis.read_frame
    save(analysis.snapshot(read(source, args.step), colour=args.colour), output)
    return written(output)


def movie(args: Namespace) -> Answer:
    source = _named_run(args)
    output = Path(args.output or f"{source.stem}.gif")
    analysis.movie(source, output, **keywords(args))
    return written(output)


def export(args: Namespace) -> Answer:
    source = _named_run(args)
    output = Path(args.output or f"{source.stem}.gsd")
    analysis.export(source, output, every=args.every)
    return written(output)
