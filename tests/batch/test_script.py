"""The `[slurm]` table, and the script that is written from it."""

import math
import os
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.batch.options import options_of
from mpispp.batch.script import index_ranges, script_text, shell_word
from mpispp.batch.slurm import limit_seconds
from mpispp.errors import InputError


def test_any_option_setup_and_launcher_reach_the_script(tmp_path):
    table = {
        "time": "2h",
        "mem_per_cpu": "2G",
        "exclusive": True,
        "contiguous": False,
        "mail_type": ["END", "FAIL"],
        "dependency": "afterok:5",
        "max_running": 2,
        "setup": ["module load mpi", "export A=1\r\nexport B=2"],
        "launcher": "srun --mpi=pmix",
    }
    lines = script_text("job", tmp_path, options_of(table), [0, 1, 2, 5], ["8"]).splitlines()
    directives = {line.removeprefix("#SBATCH --") for line in lines if line.startswith("#SBATCH")}
    assert directives == {
        *("job-name=job", f"output={tmp_path}/task-%a.log", "open-mode=append", "requeue", "signal=USR1@60"),
        *("array=0-2,5%2", "time=120", "mem-per-cpu=2G", "exclusive", "mail-type=END,FAIL"),
        "dependency=afterok:5,afterany:8",
    }
    launch = next(number for number, line in enumerate(lines) if line.startswith("srun --mpi=pmix "))
    assert lines.index("module load mpi") < lines.index("export B=2") < launch


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"array": "1-10"}, "set array_tasks"),
        ({"array_task": 3}, 'did you mean "array_tasks"'),
        ({"array_tasks": 0}, "out of range"),
        ({"time": "soon"}, "must be a duration"),
        ({"N": 2}, "long name"),
        ({"a b": 2}, "long name"),
        ({"comment": "one\ntwo"}, "one line"),
        ({"comment": {"a": 1}}, "one line"),
        ({"setup": [1]}, "lines of text"),
        ({"launcher": 1}, "one line"),
    ],
)
def test_bad_options(table, message):
    with pytest.raises(InputError, match=message):
        options_of(table)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.binary().filter(lambda data: 0 not in data).map(os.fsdecode) | st.text("'\"\\$`%\n\r #é!a"))
def test_the_shell_reads_any_text_back_from_one_line(text):
    word = shell_word(text)
    assert word.isprintable()
    assert subprocess.run(["bash", "-c", f"printf %s {word}"], capture_output=True).stdout == os.fsencode(
        text
    )


def test_slurms_own_notation():
    forms = {"5": 300, "5:30": 330, "1:00:00": 3600, "2-1": 176400, "1-0:1": 86460, "UNLIMITED": math.inf}
    assert {text: limit_seconds(text) for text in forms} == forms
    assert index_ranges([0, 2, 3, 4, 7, 8]) == "0,2-4,7-8"
