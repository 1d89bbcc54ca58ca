"""From the simulator's time series to critical exponents with error bars. See docs/analysis.md."""

from mpispp_analysis.averaging.cluster_sizes import cluster_sizes
from mpispp_analysis.averaging.summary import summary, time_scales
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.fits.collapse import collapse
from mpispp_analysis.fits.distribution import distribution
from mpispp_analysis.fits.growth import growth
from mpispp_analysis.fits.meanfield import ReactionModel, meanfield
from mpispp_analysis.fits.scaling import scaling
from mpispp_analysis.fits.wrapping import wrapping_crossing
from mpispp_analysis.pictures.averages import plot_summary
from mpispp_analysis.pictures.fits import figure, plot
from mpispp_analysis.pictures.particles import movie, snapshot
from mpispp_analysis.pictures.report import report
from mpispp_analysis.reading.frames import Frame, read_frame, read_frames
from mpispp_analysis.reading.runs import Runs, load
from mpispp_analysis.reading.tables import read_table
from mpispp_analysis.results import Estimate
from mpispp_analysis.trajectory import export
from mpispp_analysis.writing import write_table

__all__ = [
    "AnalysisError",
    "Estimate",
    "Frame",
    "ReactionModel",
    "Runs",
    "cluster_sizes",
    "collapse",
    "distribution",
    "export",
    "figure",
    "growth",
    "load",
    "meanfield",
    "movie",
    "plot",
    "plot_summary",
    "read_frame",
    "read_frames",
    "read_table",
    "report",
    "scaling",
    "snapshot",
    "summary",
    "time_scales",
    "wrapping_crossing",
    "write_table",
]
