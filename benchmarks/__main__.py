"""Run benchmarks one after another, on a machine that does nothing else."""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import launched
from mpispp.kernel.simd.target import CPU_NAME

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
RANKS = {
    **dict.fromkeys(("machine", "speed", "startup", "phases", "cost", "rules", "geometry", "samples"), 1),
    **dict.fromkeys(("frames", "slabs", "projection"), 2),
    **dict.fromkeys(("memory", "campaign", "collect", "loading", "analysis"), 1),
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def write_section(name: str, text: str) -> None:
    if name != "machine" and f"cores (`{CPU_NAME}`" not in PAGE.read_text():
        text = f"These figures are from another processor, `{CPU_NAME}`.\n\n{text}"
    section = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    PAGE.write_text(section.sub(lambda found: found[1] + text + found[2], PAGE.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(RANKS)}; default: all")
    parser.add_argument("--write", action="store_true", help=f"put the tables into docs/{PAGE.name}")
    options = parser.parse_args()
    if unknown := set(options.names) - set(RANKS):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    for name in options.names or RANKS:
        print(f"## {name}\n", flush=True)
        command = launched(
            RANKS[name], "-m", f"benchmarks.{name}", *["--write"] * (options.write and name == "cost")
        )
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=os.environ | ONE_THREAD)
        if done.returncode:
            sys.exit(f"the benchmark {name} failed")
        print(done.stdout, flush=True)
        if options.write:
            write_section(name, done.stdout)


main()
