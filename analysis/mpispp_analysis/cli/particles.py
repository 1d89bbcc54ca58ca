"""The commands that show one run's particles."""

from argparse import Namespace
from pathlib import Path

import mpispp_analysis as analysis
from mpispp_analysis.cli.handling import Answer, run_file, written
from mpispp_analysis.pictures.style import save


def snapshot(args: Namespace) -> Answer:
    source = run_file(args)
    output = Path(args.output or f"{source.stem}.png")
    save(analysis.snapshot(analysis.read_frame(source, args.step)), output)
    return written(output)


def movie(args: Namespace) -> Answer:
    source = run_file(args)
    output = Path(args.output or f"{source.stem}.gif")
    analysis.movie(source, output, fps=args.fps, every=args.every)
    return written(output)


def export(args: Namespace) -> Answer:
    source = run_file(args)
    output = Path(args.output or f"{source.stem}.gsd")
    analysis.export(source, output, every=args.every)
    return written(output)
