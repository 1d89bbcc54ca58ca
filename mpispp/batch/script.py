"""The sbatch script of a submission. Only `setup` and `launcher` enter it as code: all else is quoted."""

import math
import os
import re
import shlex
import sys
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from mpispp.batch.options import Options
from mpispp.batch.slurm import limit_seconds, margin
from mpispp.launcher import library
from mpispp.storage.reader import FORMAT_VERSION
from mpispp.version import VERSION

SCRIPT = "job.sbatch"
FROZEN_JOB = "job.json"

_TEMPLATE = """\
#!/bin/bash
# Written by mpispp {version} (format {format}). Each array task begins with its share of {frozen}.
{directives}

submission={folder}
python={python}
{redirection}if [ ! -e "$submission/{frozen}" ]; then
    echo "mpispp: the output is not shared with $SLURMD_NODENAME, which sees no $submission" >&2
    exit 2
fi
export SLURM_EXPORT_ENV=ALL  # after sbatch --export=NONE, srun would hide from the ranks what is set up here
cd {working_folder} || cd "$submission" || exit
{setup}
# The ranks answer a signal with a checkpoint and exit code 75; this shell waits for them.
trap : USR1 TERM
{launcher}"$python" {flags}-m mpispp run "$submission/{frozen}"

# Go back into the queue if work is left, unless attempts keep ending without progress.
"$python" {flags}-m mpispp.batch.requeue "$submission" $?
"""
_REDIRECTION = 'exec >>"$submission/task-${SLURM_ARRAY_TASK_ID:-0}.log" 2>&1\n'


def shell_word(text: str | Path) -> str:
    """One word on one line. sbatch refuses a script that holds CR LF, and reads lines that start with #."""
    if str(text).isprintable():
        return shlex.quote(str(text))
    plain = (
        chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}"
        for byte in os.fsencode(text)
    )
    return f"$'{''.join(plain)}'"


def _directive(name: str, value: str | bool) -> str:
    if isinstance(value, bool):
        return f"#SBATCH --{name}"
    if not re.fullmatch(r"[\w@%+=:,./-]+", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH --{name}={value}"


def index_ranges(indices: Sequence[int]) -> str:
    spans = [
        [index for _, index in span]
        for _, span in groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
    ]
    return ",".join(str(span[0]) if len(span) == 1 else f"{span[0]}-{span[-1]}" for span in spans)


def default_launcher() -> str:
    """Ranks end together, so with --wait srun takes down those that a killed rank leaves hanging."""
    found = library()
    return f"srun {f'--mpi={found.srun_plugin} ' if found and found.srun_plugin else ''}--wait=15"


def _directives(
    name: str, log: str, options: Options, launcher: str, indices: Sequence[int], after: Sequence[str]
) -> str:
    chosen: dict[str, str | bool] = {
        "job-name": "".join(char if char.isprintable() else " " for char in name),
        "output": log,
        "open-mode": "append",
        "requeue": not options.sbatch.get("no-requeue"),
    }
    if launcher.split()[:1] == ["srun"]:  # any other would have its helpers killed by the signal
        warning = margin(limit_seconds(str(options.sbatch.get("time", ""))))
        chosen["signal"] = f"USR1@{math.ceil(warning) or 60}"
    if indices:
        chosen["array"] = index_ranges(indices) + (f"%{options.max_running}" if options.max_running else "")
    chosen |= options.sbatch
    if after:
        chosen["dependency"] = ",".join(
            filter(None, [str(chosen.get("dependency", "")), ":".join(["afterany", *after])])
        )
    return "\n".join(_directive(key, value) for key, value in chosen.items() if value is not False)


def script_text(
    name: str, folder: Path, options: Options, indices: Sequence[int], after: Sequence[str]
) -> str:
    """With no `indices` the job is no array. It starts once the jobs in `after` have ended."""
    launcher = default_launcher() if options.launcher is None else options.launcher.strip()
    # SLURM would read % and \ in the log's path as patterns, so for such a path the script opens the log.
    is_plain = str(folder).isprintable() and not re.search(r"[%\\]", str(folder))
    log = f"{folder}/task-{'%a' if indices else 0}.log" if is_plain else os.devnull
    in_checkout = Path(__file__).parents[2] == Path.cwd()
    return _TEMPLATE.format(
        version=VERSION,
        format=FORMAT_VERSION,
        frozen=FROZEN_JOB,
        directives=_directives(name, log, options, launcher, indices, after),
        folder=shell_word(folder),
        python=shell_word(sys.executable),
        redirection="" if is_plain or "output" in options.sbatch else _REDIRECTION,
        working_folder=shell_word(Path.cwd()),
        setup="".join(f"{line}\n" for line in options.setup),
        launcher=f"{launcher} " if launcher else "",
        flags="" if in_checkout else "-P ",  # so that a folder named mpispp cannot hide the package
    )
