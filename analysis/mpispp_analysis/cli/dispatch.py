"""From the command line to a command, and from its outcome to the screen and an exit code."""

import argparse
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from mpispp_analysis.cli.commands import COMMANDS
from mpispp_analysis.cli.options import OPTIONS
from mpispp_analysis.errors import AnalysisError

INPUTS = {
    "RESULTS": "an output folder, an ensemble.h5, or run files",
    "RESULTS_OR_TABLE": "an output folder, an ensemble.h5, run files, or a text table",
    "POINT": "run files, or an output folder that --where narrows to one point",
    "RUN": "a run file, or an output folder that --where narrows to one point",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise AnalysisError(f"{message}; see `{self.prog} --help`")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Exits with 0, or with 2 if the input is bad or supports no answer."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Greek letters in a legacy locale
    try:
        args = _parser().parse_args(_with_signs(sys.argv[1:] if arguments is None else arguments))
        _protect_inputs(args)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            answer = _handler(args.command)(args)
        print(json.dumps(answer.json, indent=2, allow_nan=False) if args.json else answer.text, flush=True)
    except (AnalysisError, PermissionError) as error:
        print(f"mpispp-analysis: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


def _handler(command: str) -> Callable[[argparse.Namespace], Any]:
    module, _, function = COMMANDS[command].handler.partition(":")
    return getattr(import_module(f"{__package__}.{module}"), function)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mpispp-analysis", description="From time series to exponents with error bars.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparser = commands.add_parser(name, help=command.help, description=command.help, allow_abbrev=False)
        subparser.add_argument(
            "inputs", nargs="+", type=Path, metavar=command.inputs, help=INPUTS[command.inputs]
        )
        for option in (*command.options, "where", "json"):
            short = ["-o"] if option == "output" else []
            subparser.add_argument(*short, f"--{option.replace('_', '-')}", **OPTIONS[option])
    return parser


def _with_signs(words: Sequence[str]) -> list[str]:
    """Join a value such as -0.1,0.1 or -1e-3 to its option, or argparse would take it for an option."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _protect_inputs(args: argparse.Namespace) -> None:
    for option in ("csv", "plot", "output"):
        output = vars(args).get(option)
        if output and os.path.exists(output) and any(p.is_file() and p.samefile(output) for p in args.inputs):
            raise AnalysisError(f"--{option} {output} would overwrite the input; choose another name")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
