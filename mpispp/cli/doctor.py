"""Check MPI, the launcher, HDF5, the kernel and an output folder; launch it as you would a job."""

import argparse
from pathlib import Path

from mpispp.batch.doctor import examine
from mpispp.cli import codes
from mpispp.cli.screen import say
from mpispp.parallel import Comm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "the folder to try from every node (default: the working folder)"
    parser.add_argument("folder", type=Path, nargs="?", metavar="OUTPUT", help=meaning)
    parser.add_argument("--output", type=Path, help=argparse.SUPPRESS)  # as a job's flag has it
    parser.epilog = "exit codes: 1 if jobs cannot run like this, else 0"


def execute(options: argparse.Namespace, comm: Comm) -> int:
    findings = examine(comm, options.folder or options.output)
    for finding in findings:
        say(f"{finding.topic:<15}{finding.text}")
        if finding.fix:
            say(f"{'  fix:':<15}{finding.fix}")
    return codes.FAILED if any(finding.fatal for finding in findings) else codes.DONE
