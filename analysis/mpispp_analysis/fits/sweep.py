"""The former name of `curves`."""

from mpispp_analysis.fits.curves import *  # noqa: F403
from mpispp_analysis.fits.curves import curves, numbers, opened  # noqa: F401
