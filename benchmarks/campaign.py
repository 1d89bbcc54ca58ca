"""What scheduling and files cost a campaign. Prints a Markdown table; takes about a minute on two cores.

python benchmarks/campaign.py [--ranks 2] [--folder /scratch]
"""

import argparse
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MIXED = "--particles [128,512,2048,12800] --density 1.6 --threshold [0.6,0.74,0.8] --replicas 2 --steps 10000"
TINY = "--particles 128 --density 1.6 --steps 0"
LARGE = "--particles 128 --density 1.6 --threshold {from=0.001,to=1,step=0.001} --replicas 100 --steps 1000"
TINY_RUNS = 500


def command(job: str, output: Path, ranks: int = 1) -> list[str]:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, "-m", "mpispp", *job.split(), "--output", str(output)]


def timed(words: list[str]) -> tuple[float, str]:
    """The seconds that a launch takes, and what it prints."""
    began = time.monotonic()
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.monotonic() - began, done.stdout


def busy_share(folder: Path, ranks: int) -> str:
    """The ranks' time in runs, over their time from the first run's start to the last run's end."""
    _, printed = timed(command(MIXED, folder / "mixed", ranks))
    return re.findall(r"(\d+%) busy", printed)[0]


def overhead(folder: Path) -> float:
    """The seconds that one more run of no steps adds: its claim, its start, its file and its collection."""
    one, _ = timed(command(TINY, folder / "one"))
    many, _ = timed(command(f"{TINY} --replicas {TINY_RUNS + 1}", folder / "many"))
    return (many - one) / TINY_RUNS


def start_time(folder: Path, ranks: int) -> float:
    """The seconds from the command to its first finished run."""
    output, began = folder / "large", time.monotonic()
    with subprocess.Popen(
        command(LARGE, output, ranks), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as job:
        while not any(output.glob("runs/*.h5")):
            if job.poll() is not None:
                sys.exit(job.communicate()[1].decode())
            time.sleep(0.02)
        seconds = time.monotonic() - began
        job.send_signal(signal.SIGUSR1)
        job.communicate()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ranks", type=int, default=2, help="ranks of the parallel launches (default: 2)")
    parser.add_argument("--folder", help="where to write, since the file system sets the overhead")
    options = parser.parse_args()
    if (ranks := options.ranks) < 2:
        parser.error("--ranks must be 2 or more")
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder = Path(name)
        timed(command(TINY, folder / "warm"))  # compiles the kernel, if need be
        rows = {
            f"Busy share of {ranks} ranks, on 24 runs of N = 128 to 12,800": busy_share(folder, ranks),
            f"Overhead of a run, mean of {TINY_RUNS}": f"{1000 * overhead(folder):.1f} ms",
            f"Start of a job of 100,000 runs on {ranks} ranks": f"{start_time(folder, ranks):.1f} s",
        }
    print("| Figure | Measured |\n|---|---|")
    for figure, value in rows.items():
        print(f"| {figure} | {value} |")


if __name__ == "__main__":
    main()
