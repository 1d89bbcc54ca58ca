"""The commands that fit runs, their summary, or other people's tables."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import h5py
import pandas as pd

import mpispp_analysis as analysis
from mpispp_analysis.cli.handling import Answer, keywords, shown
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import listed
from mpispp_analysis.reading.columns import column_of
from mpispp_analysis.reading.points import matching
from mpispp_analysis.reading.runs import Runs
from mpispp_analysis.results import Result


def collapse(args: Namespace) -> Answer:
    return _of_several(analysis.collapse, args)


def scaling(args: Namespace) -> Answer:
    return _of_several(analysis.scaling, args)


def crossings(args: Namespace) -> Answer:
    return _of_several(analysis.crossings, args)


def wrapping(args: Namespace) -> Answer:
    return _of_one(analysis.wrapping_crossing, args)


def growth(args: Namespace) -> Answer:
    return _of_one(analysis.growth, args)


def meanfield(args: Namespace) -> Answer:
    return _of_one(analysis.meanfield, args)


def distribution(args: Namespace) -> Answer:
    result = analysis.distribution(_source(args), transient=args.transient, **keywords(args))
    if args.csv:
        analysis.write_table(result.table, args.csv)
    return shown(result, args)


def _of_one(fit: Callable[..., Result], args: Namespace) -> Answer:
    return shown(fit(_averaged(_source(args), args), **keywords(args)), args)


def _of_several(fit: Callable[..., Result], args: Namespace) -> Answer:
    return shown(fit(*(_averaged(source, args) for source in _sources(args)), **keywords(args)), args)


def _source(args: Namespace) -> Runs | pd.DataFrame:
    source, *others = _sources(args)
    if others:
        raise AnalysisError(f"{args.command} takes runs or one table, not {listed(args.inputs, 3)}")
    return source


def _sources(args: Namespace) -> list[Runs | pd.DataFrame]:
    """All the runs together, and each table by itself, since the name of its file may hold its size."""
    results = [path for path in args.inputs if _holds_runs(path)]
    runs = [analysis.load(*results).select(**dict(args.where))] if results else []
    return [*runs, *(_table(path, args) for path in args.inputs if path not in results)]


def _holds_runs(path: Path) -> bool:
    return (
        not path.exists() or path.is_dir() or path.suffix == ".h5" or (path.is_file() and h5py.is_hdf5(path))
    )


def _table(path: Path, args: Namespace) -> pd.DataFrame:
    if args.transient is not None:
        raise AnalysisError("--transient needs the runs; a table is already averaged")
    table = analysis.read_table(path)
    try:
        return table[matching(table, {column_of(table, key): values for key, values in args.where})]
    except AnalysisError as error:
        raise AnalysisError(f"{path}: {error}") from None


def _averaged(source: Runs | pd.DataFrame, args: Namespace) -> pd.DataFrame:
    return analysis.summary(source, transient=args.transient) if isinstance(source, Runs) else source
