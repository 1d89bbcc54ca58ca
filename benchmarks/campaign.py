"""What scheduling and files cost a campaign."""

import re
import signal
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import launched, output_of, print_table, seconds

MIXED = "--particles [128,512,2048,12800] --density 1.6 --threshold [0.6,0.74,0.8] --replicas 2 --steps 10000"
TINY = "--particles 128 --density 1.6 --steps 0"
LARGE = "--particles 128 --density 1.6 --threshold {from=0.001,to=1,step=0.001} --replicas 100 --steps 1000"
TINY_RUNS = 500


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
        rows = [
            ["Busy share of 2 ranks, on 24 runs of N = 128 to 12,800", busy_share(scratch)],
            [f"Overhead of a run, mean of {TINY_RUNS}", f"{1000 * overhead(scratch):.1f} ms"],
            ["From the command to the first of 100,000 runs, on 2 ranks", f"{start_time(scratch):.1f} s"],
        ]
    print_table(["Campaign", "Measured"], rows)
