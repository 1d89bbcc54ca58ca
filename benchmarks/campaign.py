"""What scheduling and files cost a campaign."""

import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import launched, output_of, print_table, seconds

MIXED = "--particles [128,512,2048,12800] --density 1.6 --threshold [0.6,0.74,0.8] --replicas 2 --steps 10000"
TINY = "--particles 128 --density 1.6 --steps 0"
LARGE = "--particles 128 --density 1.6 --threshold {from=0.001,to=1,step=0.001} --replicas 100 --steps 1000"
TINY_RUNS = 500
SHORT = "--particles 128 --density 1.6 --steps 100 --sample-every 100"
SHORT_RUNS, LAUNCHES = 2000, 4
RANKS, RUN_SECONDS, HEARTBEAT_SECONDS = 10_000, 600, 15  # with a checkpoint in each run

# An observable that leaves a mark for each sample, whether or not its run is ever published.
COUNTER = """
def counted(simulation):
    with open({marks!r}, "a") as marks:
        marks.write(".")
    return 0
"""
# `python -c PROBE OUTPUT WHAT COUNT` makes so many heartbeats or checkpoints.
PROBE = """
import sys
from pathlib import Path
from mpispp.job.job import load_job
from mpispp.parallel import SOLO
from mpispp.storage.recorder import Recorder
from mpispp.workflow.claims import Claims
from mpispp.workflow.control import Scheduler
from mpispp.workflow.workspace import Workspace

workspace = Workspace(Path(sys.argv[1]))
(run,) = load_job({"particles": 128, "density": 1.6, "steps": 1000}, {}).runs
claim, recorder = Claims(workspace, Scheduler()).take(run.name), Recorder(run, workspace.files(run), SOLO)
for _ in range(int(sys.argv[3])):
    recorder.advance(1)
    claim.beat(now=True) if sys.argv[2] == "heartbeat" else recorder.checkpoint()
"""
METADATA_CALLS = "%file,close,getdents64,ftruncate,fsync"


def command(job: str, output: Path, ranks: int = 1) -> list[str]:
    return launched(ranks, "-m", "mpispp", *job.split(), "--output", output)


def busy_share(folder: Path) -> str:
    """The ranks' time in runs, over their time from the first run's start to the last run's end."""
    return re.findall(r"(\d+%) busy", output_of(command(MIXED, folder / "mixed", 2)))[0]


def overhead(folder: Path) -> float:
    """The seconds that one more run of no steps adds: its claim, its start, its file and its collection."""
    one = seconds(lambda: output_of(command(TINY, folder / "one")))
    many = seconds(lambda: output_of(command(f"{TINY} --replicas {TINY_RUNS + 1}", folder / "many")))
    return (many - one) / TINY_RUNS


def launches_at_once(folder: Path) -> tuple[float, float]:
    """The share of samples that were taken twice, and the processor's seconds for each run."""
    marks, counter = folder.absolute() / "marks", folder / "counter.py"
    counter.write_text(COUNTER.format(marks=str(marks)))
    words = command(f"{SHORT} --replicas {SHORT_RUNS} --observables {counter}", folder / "shared")
    before = sum(os.times()[2:4])
    with ThreadPoolExecutor(LAUNCHES) as pool:
        list(pool.map(output_of, LAUNCHES * [words]))
    return marks.stat().st_size / (2 * SHORT_RUNS) - 1, (sum(os.times()[2:4]) - before) / SHORT_RUNS


def metadata_calls(folder: Path, words_for: Callable[[Path, int], list[str]]) -> float:
    """The system calls that one more of something adds, of those that a metadata server would answer."""
    counts = []
    for count in (2, 22):
        with TemporaryDirectory(dir=folder.absolute()) as output:
            trace = folder / "trace"
            output_of(["strace", "-fy", "-e", METADATA_CALLS, "-o", trace, *words_for(Path(output), count)])
            calls = [line for line in trace.read_text().splitlines() if output in line]
            counts.append(sum("AT_EMPTY_PATH" not in line for line in calls))  # those ask about an open file
    return (counts[1] - counts[0]) / 20


def file_operations(folder: Path) -> list[list[str]]:
    if not shutil.which("strace"):
        return [["Metadata operations", "not counted: strace is missing"]]

    def probe(what: str) -> float:
        return metadata_calls(folder, lambda output, count: launched(1, "-c", PROBE, output, what, count))

    run = metadata_calls(folder, lambda output, count: command(f"{TINY} --replicas {count}", output))
    checkpoint, heartbeat = probe("checkpoint"), probe("heartbeat")
    rate = RANKS * ((run + checkpoint) / RUN_SECONDS + heartbeat / HEARTBEAT_SECONDS)
    return [
        [
            "Metadata operations of a run, a checkpoint, a heartbeat",
            f"{run:.0f}, {checkpoint:.0f}, {heartbeat:.0f}",
        ],
        [f"So for {RANKS:,} ranks, each with a run and a checkpoint every 10 min", f"{rate:,.0f} a second"],
    ]


def start_time(folder: Path) -> float:
    """The seconds from the command to its first finished run."""
    output, began = folder / "large", time.monotonic()
    with subprocess.Popen(command(LARGE, output, 2), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as job:
        while not any(output.glob("runs/*.h5")):
            if job.poll() is not None:
                raise SystemExit(job.communicate()[1].decode())
            time.sleep(0.02)
        taken = time.monotonic() - began
        job.send_signal(signal.SIGUSR1)
        job.communicate()
    return taken


if __name__ == "__main__":
    with TemporaryDirectory(dir=".") as name:
        scratch = Path(name)
        output_of(command(TINY, scratch / "warm"))  # compiles the kernel, if need be
        twice, each = launches_at_once(scratch)
        together = f"{LAUNCHES} launches at once on {SHORT_RUNS:,} runs of N = 128 and 100 steps"
        rows = [
            ["Busy share of 2 ranks, on 24 runs of N = 128 to 12,800", busy_share(scratch)],
            [f"Overhead of a run, mean of {TINY_RUNS}", f"{1000 * overhead(scratch):.1f} ms"],
            [f"Work done twice, by {together}", f"{twice:.2%}"],
            ["Processor time for each of those runs, with the launches' starts", f"{1000 * each:.1f} ms"],
            *file_operations(scratch),
            ["From the command to the first of 100,000 runs, on 2 ranks", f"{start_time(scratch):.1f} s"],
        ]
    print_table(["Campaign", "Measured"], rows)
