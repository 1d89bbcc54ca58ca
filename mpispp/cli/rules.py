"""List the rules that ship, or print one to copy."""

import argparse
import textwrap

from mpispp.cli import codes
from mpispp.parallel import Comm
from mpispp.rules import SHIPPED, load_rule
from mpispp.rules.sources import shipped_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=", ".join(SHIPPED))
    parser.epilog = "example: mpispp rules rods > mine.py"


def execute(options: argparse.Namespace, comm: Comm) -> int:
    if options.name is not None:
        print(shipped_path(options.name).read_text(encoding="utf-8"), end="")
        return codes.DONE
    for rule in map(load_rule, SHIPPED):
        summary = rule.text.splitlines()[0].strip('"')
        parameters = " ".join(f"{key}={value:g}" for key, value in rule.defaults.items())
        for title, text in ((rule.name, summary), ("", parameters)):
            print(textwrap.fill(text, 100, initial_indent=f"{title:<13}", subsequent_indent=" " * 13))
    return codes.DONE
