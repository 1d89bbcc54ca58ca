"""One critical point or none, how far to trust it, and the fits that the data support."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple

import pandas as pd

from mpispp_analysis.averaging.summary import has_own_rule
from mpispp_analysis.errors import Advice, AnalysisError
from mpispp_analysis.fits.collapse import collapse
from mpispp_analysis.fits.crossings import crossings
from mpispp_analysis.fits.curves import FEWEST_SIZES
from mpispp_analysis.fits.distribution import distribution
from mpispp_analysis.fits.growth import growth
from mpispp_analysis.fits.meanfield import meanfield
from mpispp_analysis.fits.scaling import scaling
from mpispp_analysis.fits.wrapping import wrapping_crossing
from mpispp_analysis.names import KINDS, listed
from mpispp_analysis.reading.runs import Runs
from mpispp_analysis.results import Estimate, Result
from mpispp_analysis.study.sweeps import Sweep

FEWEST_CONTROLS = 3
CHANGE = 0.25  # of an order between 0 and 1, over a sweep that holds its transition
DISAGREEMENT = 3  # errors
EXPONENTS = {"nu": "ν", "one_over_nu": "1/ν", "beta_over_nu": "β/ν", "gamma_over_nu": "γ/ν"}

Fits = dict[str, Callable[[], Any]]


class Transition(NamedTuple):
    """A kind of transition: what sets in, the `order` that shows it, and its fits, the most robust first."""

    event: str
    order: str
    fits: Fits


@dataclass
class Conclusion:
    """`fits` are those to show, by title: the one that gives the critical point, and any that are sound.
    `left_out` says why the others are not."""

    verdict: Literal["sound", "doubtful", "none"] = "none"
    headline: str = "No critical point was found."
    sentences: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    critical_point: Estimate | None = None
    advice: Advice | None = None
    fits: dict[str, Result] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


def conclude(sweep: Sweep, runs: Runs, transient: int | None) -> Conclusion:
    """`runs` are those of this sweep."""
    conclusion = Conclusion()
    if lack := _lack(sweep):
        conclusion.headline = "These runs cannot locate a critical point."
        conclusion.sentences.append(lack)
    else:
        _locate(sweep, conclusion)
    for title, fit in _further_fits(sweep, conclusion, runs, transient).items():
        _keep_if_sound(title, _attempt(fit), conclusion)
    return conclusion


def _lack(sweep: Sweep) -> str:
    if sweep.control == "aspect":
        return "Only the shape of the box is swept. Sweep a parameter of the rule, or the density."
    sizes = sweep.table["particles"].nunique()
    controls = sweep.table[sweep.control].nunique() if sweep.control else 1
    if sizes >= FEWEST_SIZES and controls >= FEWEST_CONTROLS:
        return ""
    return (
        f"That takes at least {FEWEST_SIZES} sizes, each at {FEWEST_CONTROLS} values of one parameter. "
        f"Here there {'is one size' if sizes == 1 else f'are {sizes} sizes'}, and "
        + (f"{controls} values of {sweep.control}." if sweep.control else "no parameter is swept.")
    )


def _transitions(sweep: Sweep) -> list[Transition]:
    """Those whose order changes over the sweep. The paper's rule is about percolation; few others are."""
    table, control = sweep.table, sweep.control
    closed = "walls" in table and table["walls"].eq("xy").all()  # so that nothing wraps

    def percolation(clusters: str, name: str) -> Transition:
        fits: dict[str, Callable[..., Result]] = {
            "Wrapping probability": wrapping_crossing,
            "Finite-size scaling": scaling,
        }
        return Transition(
            f"the clusters of {name} begin to span the box",
            KINDS[clusters].largest if closed else KINDS[clusters].wrapping,
            {title: partial(fit, table, control=control, clusters=clusters) for title, fit in fits.items()},
        )

    binder: Fits = {
        "Binder crossings": partial(crossings, table, column="binder", control=control),
        "Binder collapse": partial(collapse, table, column="binder", control=control, exponent=0),
    }
    polar = Transition("the particles begin to move in a common direction", "polarization", binder)
    axial: Fits = {"Nematic collapse": partial(collapse, table, column="nematic_order", control=control)}
    nematic = Transition("the particles begin to share an axis", "nematic_order", axial)
    if has_own_rule(table):
        kinds = [polar, nematic, percolation("nonaligners", "state 0"), percolation("aligners", "state 1")]
    else:
        clusters = _clusters(table)
        kinds = [percolation(clusters, clusters.replace("non", "non-")), polar]
    changing = [kind for kind in kinds if kind.order in table and _change(table, kind.order) > CHANGE]
    return [kind for kind in changing if kind is not nematic or polar not in changing]  # a flock has an axis


def _clusters(table: pd.DataFrame) -> str:
    return "nonaligners" if table["largest_nonaligner_cluster"].any() else "aligners"


def _change(table: pd.DataFrame, order: str) -> float:
    is_count = any(order == kind.largest for kind in KINDS.values())
    by_size = (table[order] / (table["particles"] if is_count else 1)).groupby(table["particles"])
    return float((by_size.max() - by_size.min()).max())


def _attempt(fit: Callable[[], Any]) -> Any:
    try:
        return fit()
    except AnalysisError as error:
        return error


def _locate(sweep: Sweep, conclusion: Conclusion) -> None:
    """Settle on the first kind of transition that any fit finds."""
    kinds, controls = _transitions(sweep), sweep.table[sweep.control]
    span = f"{sweep.control} from {controls.min():.6g} to {controls.max():.6g}"
    if not kinds:
        conclusion.sentences.append(
            f"Neither the order nor the spanning of clusters changes much for {span}."
        )
        conclusion.advice = _wider(sweep)
    for kind in kinds:
        outcomes = {title: _attempt(fit) for title, fit in kind.fits.items()}
        if any(isinstance(outcome, Result) for outcome in outcomes.values()):
            conclusion.sentences.clear()
            conclusion.reasons.clear()
            _settle(kind, outcomes, sweep, conclusion)
            conclusion.sentences += [
                f"This sweep may hold another transition, where {other.event}; it was not located."
                for other in kinds
                if other is not kind
            ]
            return
        conclusion.sentences.append(
            f"For {span}, {kind.event}, but no fit shows that this is a sharp transition."
        )
        conclusion.reasons += [f"{title}: {error}" for title, error in outcomes.items()]
        conclusion.advice = conclusion.advice or next((e.advice for e in outcomes.values() if e.advice), None)


def _settle(kind: Transition, outcomes: dict[str, Any], sweep: Sweep, conclusion: Conclusion) -> None:
    results = {title: outcome for title, outcome in outcomes.items() if isinstance(outcome, Result)}
    title = min(results, key=lambda title: results[title].verdict != "sound")
    leading: Any = results[title]
    critical = conclusion.critical_point = leading.critical_point
    conclusion.fits[title] = leading
    conclusion.reasons += leading.warnings
    conclusion.advice = next((each.advice for each in (leading, *outcomes.values()) if each.advice), None)
    for name, other in outcomes.items():
        if name == title:
            continue
        _keep_if_sound(name, other, conclusion)
        if name in conclusion.fits and (apart := _distance(other.critical_point, critical)) > DISAGREEMENT:
            conclusion.reasons.append(f'"{name}" puts it {apart:.1f} errors away; add larger sizes')

    conclusion.verdict = "doubtful" if conclusion.reasons else "sound"
    place = f"{sweep.control} = {plus_minus(critical)}"
    if conclusion.reasons:
        conclusion.headline = f"There may be a critical point near {place}, but do not quote it yet."
    else:
        conclusion.headline = f"There is a critical point at {place}."
    conclusion.sentences.append(f'That is where {kind.event}. The value comes from the fit "{title}" below.')
    if not conclusion.reasons:
        conclusion.sentences.append(
            f"The data passed every test of that fit. No test can show a change that sets in beyond the "
            f"largest size, {sweep.table['particles'].max():,} particles."
        )
    conclusion.sentences.append(_exponents(conclusion))


def _exponents(conclusion: Conclusion) -> str:
    """Those of the last fit that has any: the later fits use more of the data."""
    for result in reversed(conclusion.fits.values()) if conclusion.verdict == "sound" else ():
        found = {symbol: getattr(result, name) for name, symbol in EXPONENTS.items() if hasattr(result, name)}
        if texts := [f"{symbol} = {plus_minus(x)}" for symbol, x in found.items() if math.isfinite(x.error)]:
            return f"The exponents, for the number of particles as the size, are {listed(texts)}."
    return "The data do not yet support any exponent."


def _distance(one: Estimate, other: Estimate) -> float:
    return abs(one.value - other.value) / math.hypot(one.error, other.error)


def plus_minus(estimate: Estimate) -> str:
    """The value and its error, to two digits of the error."""
    if not 0 < estimate.error < math.inf:
        return str(estimate)
    decimals = max(0, 1 - math.floor(math.log10(estimate.error)))
    return f"{estimate.value:.{decimals}f} ± {estimate.error:.{decimals}f}"


def _keep_if_sound(title: str, outcome: Result | AnalysisError, conclusion: Conclusion) -> None:
    if isinstance(outcome, AnalysisError):
        conclusion.left_out[title] = str(outcome)
    elif outcome.warnings:
        conclusion.left_out[title] = outcome.warnings[0] + " (and other doubts)" * (len(outcome.warnings) > 1)
    else:
        conclusion.fits[title] = outcome


def _wider(sweep: Sweep) -> Advice:
    """A coarse look beyond both ends, at the smallest size. Few parameters may change sign."""
    values = sweep.table[sweep.control]
    low, high = values.min(), values.max()
    beyond = [
        end + side * share * (high - low) for end, side in ((low, -1), (high, 1)) for share in (0.5, 1, 2)
    ]
    controls = sorted(float(f"{value:.6g}") for value in beyond if value > 0 or low < 0)
    return Advice((sweep.table["particles"].min(),), tuple(controls), 1, "look beyond the present range")


def _further_fits(sweep: Sweep, conclusion: Conclusion, runs: Runs, transient: int | None) -> Fits:
    """The paper's other fits. Cluster sizes are a power law only at a critical point of percolation."""
    table, clusters = sweep.table, _clusters(sweep.table)
    fits: Fits = {}
    percolation: Any = conclusion.fits.get("Finite-size scaling") or conclusion.fits.get(
        "Wrapping probability"
    )
    sizes = partial(distribution, runs, control=sweep.control, transient=transient)
    if percolation and conclusion.verdict == "sound" and conclusion.critical_point:
        at, nu = conclusion.critical_point.value, getattr(percolation, "nu", math.nan)
        fits["Cluster sizes"] = partial(
            sizes, at=at, nu=nu, clusters=getattr(percolation, "clusters", clusters)
        )
    elif percolation:
        conclusion.left_out["Cluster sizes"] = "they need a sound critical point"
    if has_own_rule(table) or len(table) < FEWEST_SIZES:
        return fits
    if sweep.control is None:
        fits["Cluster sizes"] = partial(sizes, clusters=clusters)
    fits["Growth and switching"] = partial(growth, table, control=sweep.control, clusters=clusters)
    if sweep.control == "threshold":
        fits["Mean field"] = partial(meanfield, table)
    return fits
