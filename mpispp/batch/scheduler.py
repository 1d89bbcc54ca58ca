"""SLURM's answers to a launch: its time limit, its share, and whether the holder of a claim is gone."""

import math
import os
import re
import time
from contextlib import suppress
from functools import cached_property

from mpispp.batch import slurm
from mpispp.batch.arrays import array_of, share_of
from mpispp.errors import RunError
from mpispp.workflow.control import Scheduler, Share

_MEMORY = 20.0  # seconds for which an answer is reused, to spare the controller
_PATIENCE = 10.0  # seconds; a launch has better things to do than to wait for the controller
_ALLOCATION = re.compile(r"(\S*) (\d+) (\d+) (\d+) (\d*)")
_SPECIAL_STEPS = 2**31  # from here on the numbers stand for the batch script, a shell and the like


class Slurm(Scheduler):
    """Outside a cluster it answers as no scheduler does."""

    def __init__(self) -> None:
        self._ended: dict[str, bool] = {}
        self._jobs: dict[str, tuple[str, int]] = {}  # the state and the restarts of the user's jobs
        self._steps: set[str] = set()
        self._asked, self._answers = -math.inf, False

    def seconds_to_stop(self) -> float:
        return slurm.seconds_to_stop()

    def share(self, submitted_shares: int | None) -> Share | None:
        array = array_of(os.environ)
        return share_of(array, submitted_shares) if array else None

    def array(self) -> str | None:
        return slurm.own_array() if "SLURM_ARRAY_TASK_ID" in os.environ else None

    def allocation(self) -> str:
        """The cluster, the user, the job, how often it was requeued, and the step."""
        if not (job := os.environ.get("SLURM_JOB_ID")):
            return ""
        cluster, restarts = os.environ.get("SLURM_CLUSTER_NAME", ""), slurm.own_restarts()
        return f"{cluster} {os.getuid()} {job} {restarts} {os.environ.get('SLURM_STEP_ID', '')}"

    @cached_property
    def _cluster(self) -> str | None:
        with suppress(RunError):
            return os.environ.get("SLURM_CLUSTER_NAME") or slurm.setting("ClusterName", _PATIENCE)
        return None

    def _ask(self) -> None:
        self._answers = False
        with suppress(RunError):
            self._jobs, self._steps = slurm.started_jobs(_PATIENCE), slurm.running_steps(_PATIENCE)
            self._answers = True
        self._asked = time.monotonic()

    def _is_listed(self, job: str, restarts: int, step: str) -> bool:
        state, present_restarts = self._jobs.get(job, ("", -1))
        if state == "COMPLETING":  # its ranks may be writing their last checkpoints
            return True
        has_step = not step or int(step) >= _SPECIAL_STEPS or f"{job}.{step}" in self._steps
        return present_restarts == restarts and has_step

    def has_ended(self, allocation: str) -> bool:
        """Another user's jobs may be hidden, and another cluster's are not listed, so those never have."""
        if self._ended.get(allocation):
            return True
        found = _ALLOCATION.fullmatch(allocation)
        if not found or int(found[2]) != os.getuid() or found[1] != self._cluster:
            return False
        which = found[3], int(found[4]), found[5]
        # An answer from before the first sight of an allocation may be from before its start.
        is_news = self._answers and allocation not in self._ended and not self._is_listed(*which)
        if is_news or time.monotonic() - self._asked > _MEMORY:
            self._ask()
        self._ended[allocation] = self._answers and not self._is_listed(*which)
        return self._ended[allocation]
