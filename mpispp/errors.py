"""The failures that a user can act on. Their text is the whole message: no traceback follows."""


class InputError(ValueError):
    """A parameter or file that cannot be used."""


class RunError(RuntimeError):
    """A run that cannot go on, such as on a full disk. Every rank of the run raises it together."""


class RuleError(RunError):
    """A rule gave a value that it may not, such as a NaN. Trying again gives the same."""
