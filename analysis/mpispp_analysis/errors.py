"""The one exception that the package raises on purpose."""


class AnalysisError(ValueError):
    """The input cannot be read, or does not support the answer asked for. The message names the cause."""
