"""The commands: each reads its input, calls one public function, and returns what to print."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import mpispp_analysis as analysis
from mpispp_analysis.averaging.checks import advice
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.sweep import opened
from mpispp_analysis.names import RATES
from mpispp_analysis.pictures.averages import overview
from mpispp_analysis.pictures.style import save
from mpispp_analysis.reading.points import matching, refuse_mixed, varying
from mpispp_analysis.reading.runs import Runs, parameter_keys
from mpispp_analysis.results import Result, plain, readable

HEADLINE = {
    "runs": "runs",
    "largest_nonaligner_cluster": "M0",
    "susceptibility": "chi",
    "largest_aligner_cluster": "M1",
    "aligners": "N1",
    "polarization": "polarization",
    **dict(zip(RATES, ("rate 1>0", "rate 0>1"), strict=True)),
    "wrapping_probability": "wrapping",
}


class Answer(NamedTuple):
    text: str
    json: Any


class Command(NamedTuple):
    help: str
    inputs: str
    options: tuple[str, ...]
    run: Callable[[Namespace], Answer]


def _runs(args: Namespace) -> Runs:
    return analysis.load(*args.inputs).select(**dict(args.where))


def _data(args: Namespace) -> Runs | pd.DataFrame:
    data = opened(args.inputs[0]) if len(args.inputs) == 1 else analysis.load(*args.inputs)
    return _selected(data, args)


def _selected(data: Runs | pd.DataFrame, args: Namespace) -> Runs | pd.DataFrame:
    if isinstance(data, Runs):
        return data.select(**dict(args.where))
    if args.transient is not None:
        raise AnalysisError("--transient needs the runs; a table is already averaged")
    return data[matching(data, dict(args.where))]


def _averaged(data: Runs | pd.DataFrame, args: Namespace) -> pd.DataFrame:
    return analysis.summary(data, transient=args.transient) if isinstance(data, Runs) else data


def _run_file(args: Namespace) -> Path:
    """The file given, or the first replica of the one point that the selection leaves."""
    if len(args.inputs) == 1 and args.inputs[0].is_file() and not args.where:
        return args.inputs[0]
    runs = _runs(args)
    refuse_mixed(runs.table, varying(runs.table, parameter_keys(runs)))
    return Path(runs.table["path"].iloc[0])


def _shown(result: Result, args: Namespace) -> Answer:
    if args.plot:
        save(analysis.figure(result), args.plot)
    return Answer(str(result), result.as_dict())


def _written(path: Path) -> Answer:
    return Answer(str(path), {"output": str(path)})


def _summary(args: Namespace) -> Answer:
    table = analysis.summary(_runs(args), transient=args.transient)
    if args.plot:
        save(overview(table), args.plot)
    if args.csv:
        analysis.write_table(table, args.csv)
    text = readable(table)[[*(varying(table) or ["particles"]), *HEADLINE]].rename(columns=HEADLINE)
    sys.stderr.writelines(f"Warning: {sentence}\n" for sentence in advice(table))
    return Answer(text.to_string(index=False), plain(table))


def _fit(function: Callable[..., Result], keys: tuple[str, ...], args: Namespace) -> Answer:
    return _shown(function(_averaged(_data(args), args), **{key: getattr(args, key) for key in keys}), args)


def _collapse(keys: tuple[str, ...], args: Namespace) -> Answer:
    needs_reading = args.column or args.where or args.transient is not None
    tables = [_averaged(_data(args), args)] if needs_reading else args.inputs  # a name may hold the size
    return _shown(analysis.collapse(*tables, **{key: getattr(args, key) for key in keys}), args)


def _distribution(keys: tuple[str, ...], args: Namespace) -> Answer:
    result = analysis.distribution(
        _data(args), transient=args.transient, **{key: getattr(args, key) for key in keys}
    )
    if args.csv:
        analysis.write_table(result.table, args.csv)
    return _shown(result, args)


def _snapshot(args: Namespace) -> Answer:
    source = _run_file(args)
    output = Path(args.output or f"{source.stem}.png")
    save(analysis.snapshot(analysis.read_frame(source, args.step)), output)
    return _written(output)


def _movie(args: Namespace) -> Answer:
    source = _run_file(args)
    output = Path(args.output or f"{source.stem}.gif")
    analysis.movie(source, output, fps=args.fps, every=args.every)
    return _written(output)


def _export(args: Namespace) -> Answer:
    source = _run_file(args)
    output = Path(args.output or f"{source.stem}.gsd")
    analysis.export(source, output, every=args.every)
    return _written(output)


def _report(args: Namespace) -> Answer:
    return _written(analysis.report(_runs(args), args.output, transient=args.transient))


def _fitting(meaning: str, run: Callable[..., Answer], *keys: str, more: tuple[str, ...] = ()) -> Command:
    """A command that passes the options `keys` on to its function."""
    return Command(meaning, "RESULTS_OR_TABLE", (*keys, "transient", *more, "plot"), partial(run, keys))


SWEEP = ("control", "min_size", "clusters")
COMMANDS = {
    "report": Command(
        "one HTML page of plots, fits and warnings", "RESULTS", ("transient", "output"), _report
    ),
    "summary": Command(
        "steady-state averages with errors", "RESULTS", ("transient", "csv", "plot"), _summary
    ),
    "scaling": _fitting(
        "the critical point and exponents, from hyperscaling", partial(_fit, analysis.scaling), *SWEEP
    ),
    "wrapping": _fitting(
        "the critical point, from wrapping probabilities", partial(_fit, analysis.wrapping_crossing), *SWEEP
    ),
    "collapse": _fitting(
        "collapse any model's curves: value = size^exponent F[(control - critical point) size^(1/nu)]",
        _collapse,
        *("min_size", "critical_point", "one_over_nu", "exponent", "correction", "column", "control"),
    ),
    "distribution": _fitting(
        "cluster sizes and their exponents", _distribution, *SWEEP, "at", "nu", more=("csv",)
    ),
    "growth": _fitting(
        "the largest cluster against N, and the switching rates", partial(_fit, analysis.growth), *SWEEP, "at"
    ),
    "meanfield": _fitting(
        "fit the paper's reaction model", partial(_fit, analysis.meanfield), "min_threshold", "k", "phi_star"
    ),
    "snapshot": Command("draw the particles", "RUN", ("step", "output"), _snapshot),
    "movie": Command("animate the frames, as .gif or .webp", "RUN", ("fps", "every", "output"), _movie),
    "export": Command("write the frames as GSD", "RUN", ("every", "output"), _export),
}
