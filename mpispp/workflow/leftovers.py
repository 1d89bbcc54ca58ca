"""Clearing away what killed launches left behind: their claims and their unfinished writes."""

from collections.abc import Collection

from mpispp.storage.leftovers import clear
from mpispp.workflow.claims import Claims

ENSEMBLE_CLAIM = "ensemble"
LAUNCH_PREFIX = "launch-"  # of claims that belong to no run


def clear_leftovers(claims: Claims, runs: Collection[str]) -> None:
    """The temporary files of a run that nobody holds belong to nobody.

    A stale listing only leaves some for the next launch. A holder that was wrongly taken for dead finds its
    file gone, and starts again from the last checkpoint.
    """
    for name, paths in claims.workspace.leftovers().items():
        is_free = (name in runs or name.startswith(LAUNCH_PREFIX)) and not claims.watch(name)
        if is_free and paths and (claim := claims.take(name)):
            try:
                clear(claims.workspace.files_of(name), paths)
            finally:
                claim.release()
