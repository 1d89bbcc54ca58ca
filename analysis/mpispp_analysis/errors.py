"""The one exception that the package raises on purpose, and the advice that it or a result may carry."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Advice:
    """The sweep that would help a fit most: each of `sizes` at each of `controls`, with `statistics`
    times as many samples as the points have now. No `controls` means the present ones."""

    sizes: tuple[float, ...]
    controls: tuple[float, ...]
    statistics: float
    reason: str


class AnalysisError(ValueError):
    """The input cannot be read, or does not support the answer asked for. The message names the cause."""

    advice: Advice | None = None

    def advising(self, advice: Advice | None) -> "AnalysisError":
        self.advice = advice
        return self
