"""The names of parameters and columns, which run files, tables and fits share."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from mpispp_analysis.errors import AnalysisError

SLOW_OBSERVABLES = ("largest_nonaligner_cluster", "largest_aligner_cluster", "aligners", "polarization")
RATES = {
    "rate_to_nonaligner": ("switches_to_nonaligner", "aligner_steps"),
    "rate_to_aligner": ("switches_to_aligner", "nonaligner_steps"),
}


class Kind(NamedTuple):
    """The columns that describe the clusters of one kind of particle."""

    largest: str
    susceptibility: str
    correlation: str
    wrapping: str
    wraps: tuple[str, str]
    symbol: str


def _kind(particle: str, prefix: str, symbol: str) -> Kind:
    derived = ("susceptibility", "susceptibility_correlation", "wrapping_probability")
    susceptibility, correlation, wrapping = (prefix + name for name in derived)
    wraps = (f"{particle}_wraps_x", f"{particle}_wraps_y")
    return Kind(f"largest_{particle}_cluster", susceptibility, correlation, wrapping, wraps, symbol)


KINDS = {"nonaligners": _kind("nonaligner", "", "M_0"), "aligners": _kind("aligner", "aligner_", "M_1")}
BUILT_IN = frozenset(
    ["step", "nematic_order", *SLOW_OBSERVABLES]
    + [name for pair in (*RATES.values(), *(kind.wraps for kind in KINDS.values())) for name in pair]
)


def kind_of(clusters: str) -> Kind:
    require(clusters, KINDS, "kind of cluster")
    return KINDS[clusters]


def require(name: str, known: Iterable[str], what: str) -> None:
    """Raise unless `name` is known, suggesting the nearest name that is."""
    known = list(known)
    if name not in known:
        close = get_close_matches(name, known, n=1, cutoff=0.75)
        hint = f'did you mean "{close[0]}"?' if close else f"there are: {listed(known, 16)}"
        raise AnalysisError(f'no {what} "{name}"; {hint}')


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [f"{item:.10g}" if isinstance(item, float) else str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
