"""What the commands' handlers share. A handler reads its input, calls one public function, and answers."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import mpispp_analysis as analysis
from mpispp_analysis.cli.commands import COMMANDS
from mpispp_analysis.reading.points import refuse_mixed, varying
from mpispp_analysis.reading.runs import Runs, load, parameter_keys
from mpispp_analysis.results import Result

OF_THE_HANDLER = ("transient", "csv", "plot", "output")


class Answer(NamedTuple):
    text: str
    json: Any


def keywords(args: Namespace) -> dict[str, Any]:
    """The options that were given and go to the command's function, under their own names."""
    given = {key: getattr(args, key) for key in COMMANDS[args.command].options if key not in OF_THE_HANDLER}
    return {key: value for key, value in given.items() if value is not None}


def runs_of(args: Namespace) -> Runs:
    return load(*args.inputs).select(**dict(args.where))


def run_file(args: Namespace) -> Path:
    """The file given, or the first replica of the one point that the selection leaves."""
    if len(args.inputs) == 1 and args.inputs[0].is_file() and not args.where:
        return args.inputs[0]
    runs = runs_of(args)
    refuse_mixed(runs.table, varying(runs.table, parameter_keys(runs)))
    return Path(runs.table["path"].iloc[0])


def shown(result: Result, args: Namespace) -> Answer:
    if args.plot:
        from mpispp_analysis.pictures.style import save  # matplotlib is slow to import

        save(analysis.figure(result), args.plot)
    return Answer(str(result), result.as_dict())


def written(path: Path) -> Answer:
    return Answer(str(path), {"output": str(path)})
