"""From the simulator's time series to critical exponents with error bars. See docs/analysis.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# A name is imported at its first use: pandas, scipy and matplotlib take a second, and few commands need all.
_NAMES = {
    "averaging.cluster_sizes": ["cluster_sizes"],
    "averaging.summary": ["summary", "time_scales"],
    "errors": ["AnalysisError"],
    "estimates": ["Estimate"],
    "fits.collapse": ["collapse"],
    "fits.crossings": ["crossings"],
    "fits.distribution": ["distribution"],
    "fits.growth": ["growth"],
    "fits.meanfield": ["ReactionModel", "meanfield"],
    "fits.scaling": ["scaling"],
    "fits.wrapping": ["wrapping_crossing"],
    "measurements.displacement": ["msd"],
    "measurements.number_fluctuations": ["fluctuations"],
    "measurements.profiles": ["profile"],
    "measurements.structure_factor": ["structure"],
    "pictures.averages": ["plot_summary"],
    "pictures.fits": ["figure", "plot"],
    "pictures.report": ["report"],
    "pictures.snapshots": ["movie", "snapshot"],
    "reading.fields": ["Field", "read_field", "read_fields"],
    "reading.frames": ["Frame", "read_frame", "read_frames"],
    "reading.runs": ["Runs", "load"],
    "reading.tables": ["read_table"],
    "trajectory": ["export"],
    "writing": ["write_table"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted(_MODULES)  # noqa: PLE0605

if TYPE_CHECKING:
    from mpispp_analysis.averaging.cluster_sizes import cluster_sizes as cluster_sizes
    from mpispp_analysis.averaging.summary import summary as summary
    from mpispp_analysis.averaging.summary import time_scales as time_scales
    from mpispp_analysis.errors import AnalysisError as AnalysisError
    from mpispp_analysis.estimates import Estimate as Estimate
    from mpispp_analysis.fits.collapse import collapse as collapse
    from mpispp_analysis.fits.crossings import crossings as crossings
    from mpispp_analysis.fits.distribution import distribution as distribution
    from mpispp_analysis.fits.growth import growth as growth
    from mpispp_analysis.fits.meanfield import ReactionModel as ReactionModel
    from mpispp_analysis.fits.meanfield import meanfield as meanfield
    from mpispp_analysis.fits.scaling import scaling as scaling
    from mpispp_analysis.fits.wrapping import wrapping_crossing as wrapping_crossing
    from mpispp_analysis.measurements.displacement import msd as msd
    from mpispp_analysis.measurements.number_fluctuations import fluctuations as fluctuations
    from mpispp_analysis.measurements.profiles import profile as profile
    from mpispp_analysis.measurements.structure_factor import structure as structure
    from mpispp_analysis.pictures.averages import plot_summary as plot_summary
    from mpispp_analysis.pictures.fits import figure as figure
    from mpispp_analysis.pictures.fits import plot as plot
    from mpispp_analysis.pictures.report import report as report
    from mpispp_analysis.pictures.snapshots import movie as movie
    from mpispp_analysis.pictures.snapshots import snapshot as snapshot
    from mpispp_analysis.reading.fields import Field as Field
    from mpispp_analysis.reading.fields import read_field as read_field
    from mpispp_analysis.reading.fields import read_fields as read_fields
    from mpispp_analysis.reading.frames import Frame as Frame
    from mpispp_analysis.reading.frames import read_frame as read_frame
    from mpispp_analysis.reading.frames import read_frames as read_frames
    from mpispp_analysis.reading.runs import Runs as Runs
    from mpispp_analysis.reading.runs import load as load
    from mpispp_analysis.reading.tables import read_table as read_table
    from mpispp_analysis.trajectory import export as export
    from mpispp_analysis.writing import write_table as write_table


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
