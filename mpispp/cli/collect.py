"""Gather the finished runs of an output folder into ensemble.h5."""

import argparse
from pathlib import Path

from mpispp.cli import codes
from mpispp.cli.screen import Screen, say
from mpispp.parallel import Comm
from mpispp.units import counted
from mpispp.workflow.collect import ENSEMBLE, collect
from mpispp.workflow.control import Control


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="a job's output folder")


def execute(options: argparse.Namespace, comm: Comm) -> int:
    runs = collect(options.output, comm, Control(note=Screen().note))
    say(f"Collected {counted(runs, 'run')} into {options.output / ENSEMBLE}")
    return codes.DONE
