"""Tests of what a collapse assumes. Each one that fails gives a reason to doubt it, and a remedy."""

from collections.abc import Iterator, Sequence

import numpy as np

from mpispp_analysis.estimates import Estimate
from mpispp_analysis.fits.advice import Doubt, Need
from mpispp_analysis.fits.ladder import FEW_DEGREES, Rung
from mpispp_analysis.fits.master_curve import Bounds, Fit, Points, first_spline, minimised, pure_scaling

LABELS = ("the critical point", "1/ν", "the exponent")


def doubts_of(points: Points, rungs: list[Rung], best: Rung, found: Sequence[Estimate]) -> Iterator[Doubt]:
    """`points` are all the data, and `best` the rung with the most weight."""
    if best.choices.bounds.free[0]:
        yield from _inside(points.where(points.size >= best.min_size), found[0])
    yield from _two_sided(best)
    yield from _overlap(points.where(points.size >= best.min_size), found[0].value, found[1].value)
    if 5 * found[1].error > found[1].value:
        reason = f"1/ν = {found[1]} is too vague to show that the curves sharpen as a power of the size"
        yield Doubt(reason, Need.SIZES)
    yield from _residuals(rungs[0], best)
    yield from _stable(rungs, best, found)


def outlier(points: Points, start: np.ndarray, bounds: Bounds) -> Iterator[Doubt]:
    """A single point that holds most of the misfit of pure scaling. Corrections would bend to follow it."""
    fit = minimised(Fit(points, pure_scaling(points), start, first_spline(points)), bounds)
    worst = abs(fit.residuals).argmax()
    if (miss := abs(fit.residuals[worst])) ** 2 > max(25, fit.chi_squared / 2):
        place = f"size {points.size[worst]:.10g}, control {points.control[worst]:.10g}"
        yield Doubt(f"the point at {place} is {miss:.0f} errors off the others; check it")


def _inside(points: Points, critical: Estimate) -> Iterator[Doubt]:
    """The largest sizes need points on both sides of the critical point, clear of its error."""
    for size in np.unique(points.size)[:-4:-1]:
        distances = points.control[points.size == size] - critical.value
        for side, beyond in (("below", -distances), ("above", distances)):
            if (beyond > 0).sum() < 2 or beyond.max() < 3 * critical.error:
                yield Doubt(
                    f"the critical point {critical} is not well inside the data: size {size:.10g} hardly "
                    f"reaches {side} it, so the transition may lie outside the range, or nowhere",
                    Need.RANGE,
                )
                return


def _overlap(points: Points, critical: float, one_over_nu: float) -> Iterator[Doubt]:
    """Curves that share no stretch of x always collapse."""
    x = (points.control - critical) * np.exp(one_over_nu * points.log_size)
    smaller, largest = (x[points.size == size] for size in np.unique(points.size)[-2:])
    if len(smaller) > 2 and np.sum((largest >= smaller.min()) & (largest <= smaller.max())) < min(
        2, len(largest)
    ):
        yield Doubt("the scaled curves of the two largest sizes hardly overlap", Need.CONTROLS)


def cross(points: Points) -> bool:
    """Whether the largest size lies clearly above the smallest somewhere, and clearly below it elsewhere."""
    small, large = (points.where(points.size == size) for size in (points.size.min(), points.size.max()))
    large = large.where((large.control >= small.control[0]) & (large.control <= small.control[-1]))
    value, error = (np.interp(large.control, small.control, each) for each in (small.value, small.error))
    apart = (large.value - value) / np.hypot(large.error, error)
    return all(np.sum(side**2 - 1) > 15 + len(side) for side in (apart[apart > 0], apart[apart < 0]))


def _two_sided(best: Rung) -> Iterator[Doubt]:
    """At a power-law transition F changes on both sides of x = 0, so that the scaled curves cross."""
    fit = best.fit
    curve, noise = fit.curve, fit.points.error / fit.amplitude
    centre = float((fit.spline.basis(np.zeros(1)) @ fit.weights)[0])
    least = 0.03 if cross(fit.points) else 0.12
    for side in (fit.x < 0, fit.x > 0):
        change = abs(curve[side] - centre)
        if (
            change.max(initial=0) < least * min(np.ptp(curve), abs(centre))
            or np.linalg.norm(change / noise[side]) < 5
        ):
            yield Doubt(
                "the scaled curves merge on one side instead of crossing, as at a Kosterlitz–Thouless point "
                "or a transition outside the range",
                Need.RANGE,
            )
            return


def power_law(points: Points, rungs: list[Rung]) -> Iterator[Doubt]:
    """Judge by the largest sizes, but by enough of them that a departure cannot hide in the noise.

    What a wide window shows is not undone by a narrower one, but the farthest points are forgiven.
    """
    sizes = np.unique(points.size)
    limit = max(sizes[0], min(sizes[-4:][0], sizes[-1] / 6))
    fitting = [rung for rung in rungs if rung.fits and rung.min_size <= limit]
    smallest = max((rung.min_size for rung in fitting), default=0)
    judges = [] if rungs[0].good else [rung for rung in fitting if rung.min_size == smallest]
    slowing = [rung for rung in judges if rung.slows]
    if judges and not any(rung.steady for rung in judges):
        slowing += [rung for rung in fitting if rung.slows]  # the largest sizes cannot show that it has ended
    if slowing:
        yield Doubt(
            f"the curves sharpen ever more slowly: from size {slowing[0].min_size:.10g} up the "
            f"effective 1/ν falls by {-slowing[0].drift}, as at a crossover or a Kosterlitz–Thouless point",
            Need.SIZES,
        )
    elif any(rung.strained for rung in judges if rung.window < 1 or len(judges) == 1):
        yield Doubt(
            f"corrections to scaling are still strong from size {smallest:.10g} up, so the exponents may be "
            "effective ones, as under logarithmic corrections",
            Need.SIZES,
        )
    elif not fitting and any(rung.fits for rung in rungs):
        yield Doubt("only the few largest sizes collapse, too few to show a power law", Need.SIZES)


def _residuals(whole: Rung, best: Rung) -> Iterator[Doubt]:
    if not whole.fits and best.fits and best.average.degrees < FEW_DEGREES:
        yield Doubt(f"only {best.used.sum()} points collapse, so few that it may be luck", Need.CONTROLS)
    if best.waves > 3 and best.misfit > 0.8:
        yield Doubt(
            "the residuals run in waves along the curves, so the scaling form misses them", Need.SIZES
        )


def _stable(rungs: list[Rung], best: Rung, found: Sequence[Estimate]) -> Iterator[Doubt]:
    for rung in rungs:
        if rung.tests(best):
            for k, other in enumerate(rung.average.estimates):
                if abs(other.value - found[k].value) > 3 * max(other.error, found[k].error):
                    yield Doubt(
                        f"the result is not stable: from size {rung.min_size:.10g} up, "
                        f"on {rung.window:.0%} of the points, {LABELS[k]} moves to {other}",
                        Need.SIZES,
                    )
                    return
