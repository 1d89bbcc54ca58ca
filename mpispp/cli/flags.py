"""The arguments of the command line. Each key of a job is a flag."""

import argparse
import os
from collections.abc import Mapping
from types import ModuleType
from typing import NoReturn

from mpispp.errors import InputError
from mpispp.job.job import Job, load_job
from mpispp.job.keys import KEYS, LAUNCH_KEYS, RECORDING_KEYS, SWEPT_KEYS, flag_of, nearest
from mpispp.job.parse import flag_value
from mpispp.model import PAPER_KEYS
from mpispp.version import VERSION

_EPILOG = """\
examples:
  mpispp jobs/quickstart.toml
  mpispp jobs/quickstart.toml --replicas 8 --ranks all
  mpispp --rule vicsek --particles 4096 --density 2 --noise 0.3 --steps 10000 --output vicsek
  mpispp --particles 1024 --density 0.5 --threshold '[0.5, 0.6]' --steps 10000 --output out

in a job file:
  threshold = { from = 0.70, to = 0.80, step = 0.01 }   a range, with both ends
  [[sweep]]   a block of keys that override those above; each block is one grid
  [slurm]     for submit: any sbatch option, and array_tasks, max_running, setup, launcher

exit codes: 0 done, 2 bad input, 75 stopped early and safe to resume, 1 anything else"""
_GROUPS = {
    "system and start (particles and density are required; lists multiply into a grid)": {
        name: key for name, key in SWEPT_KEYS.items() if name not in PAPER_KEYS
    },
    "the paper's rule (with --rule, that rule's parameters are the flags instead)": {
        name: SWEPT_KEYS[name] for name in PAPER_KEYS
    },
    "length and recording (steps is required)": RECORDING_KEYS,
    "launch": LAUNCH_KEYS,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def add_job_arguments(parser: argparse.ArgumentParser, dry_run: str) -> None:
    parser.add_argument("job", nargs="?", metavar="JOB.toml", help="the job file; flags override its keys")
    parser.add_argument("--dry-run", action="store_true", help=dry_run)
    parser.set_defaults(keys={})
    for title, keys in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, key in keys.items():
            default = "" if key.default is None else f" (default: {key.default})"
            group.add_argument(flag_of(name), metavar="X", help=key.meaning + default)


def job_of(options: argparse.Namespace) -> Job:
    flags = {key: flag_value(key, text) for key, text in options.keys.items()}
    return load_job(options.job, flags, as_flags=True)


def _split_keys(words: list[str], parser: _Parser) -> tuple[dict[str, str], list[str]]:
    """The keys of a job, and the other words. A flag that the parser lacks may be a rule's parameter."""
    keys, rest, words = {}, [], list(words)
    while words and words[0] != "--":
        flag, equals, value = (word := words.pop(0)).partition("=")
        key = flag[2:].replace("-", "_")
        if not flag.startswith("--") or (flag in parser._option_string_actions and key not in KEYS):
            rest.append(word)
        elif equals or (words and not words[0].startswith("--")):
            keys[key] = value if equals else words.pop(0)
        elif key in KEYS:
            parser.error(f"argument {flag}: expected one argument")
        else:
            rest.append(word)
    return keys, rest + words


def _refuse(word: str, parser: _Parser) -> NoReturn:
    if not word.startswith("-"):
        parser.error(f"unexpected argument \"{word}\" (a list is written like '[1, 2]')")
    flag = word.partition("=")[0]
    guess = nearest(flag.lstrip("-"), [name[2:].replace("-", "_") for name in parser._option_string_actions])
    if guess:
        raise InputError(f'unknown flag "{flag}"; did you mean "{flag_of(guess)}"?')
    parser.error(f'unknown flag "{flag}"')


def parse(arguments: list[str], commands: Mapping[str, ModuleType]) -> argparse.Namespace:
    """`run` is the command unless another is named."""
    first = arguments[0] if arguments else ""
    if (
        first.isalpha()
        and first not in commands
        and not os.path.exists(first)
        and (guess := nearest(first, commands))
    ):
        raise InputError(f'"{first}" is neither a command nor a job file; did you mean "{guess}"?')
    if not arguments:
        raise InputError("give a job file, or --particles, --density and --steps; see mpispp --help")
    name, rest = (first, arguments[1:]) if first in commands else ("run", arguments)
    listed = "\n".join(f"  {other:<11} {module.__doc__}" for other, module in commands.items())
    parser = _Parser(
        prog="mpispp" if name == "run" else f"mpispp {name}",
        usage="mpispp [COMMAND] [JOB.toml] [--KEY X ...]" if name == "run" else None,
        description=f"Simulate flocks that switch state by local order.\n\ncommands:\n{listed}"
        if name == "run"
        else commands[name].__doc__,
        epilog=_EPILOG if name == "run" else None,
        formatter_class=lambda prog: argparse.RawDescriptionHelpFormatter(prog, max_help_position=30),
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mpispp {VERSION}")
    commands[name].add_arguments(parser)
    keys, rest = ({}, rest) if parser.get_default("keys") is None else _split_keys(rest, parser)
    given = argparse.Namespace(command=name, words=arguments, keys=keys)
    options, unknown = parser.parse_known_args(rest, given)
    if unknown:
        _refuse(next((word for word in unknown if word.startswith("--")), unknown[0]), parser)
    return options
