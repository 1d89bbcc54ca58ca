"""Gather the finished runs of an output folder into ensemble.h5."""

import argparse
from pathlib import Path

from mpispp.batch.scheduler import Slurm
from mpispp.cli import codes
from mpispp.cli.screen import say
from mpispp.parallel import Comm, on_root
from mpispp.units import counted
from mpispp.workflow.claims import Claims
from mpispp.workflow.collect import check_collectable
from mpispp.workflow.control import Control
from mpispp.workflow.execute import collect_in_turn
from mpispp.workflow.workspace import Workspace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="a job's output folder")


def execute(options: argparse.Namespace, comm: Comm) -> int:
    on_root(comm, lambda: check_collectable(options.output))
    runs = collect_in_turn(Claims(Workspace(options.output), Slurm()), comm, Control())
    say(f"Collected {counted(runs, 'run')} into {Workspace(options.output).ensemble}")
    return codes.DONE
