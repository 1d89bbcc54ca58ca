"""The exit codes."""

DONE = 0
FAILED = 1
BAD_INPUT = 2
STOPPED = 75  # EX_TEMPFAIL: stopped early, and safe to resume
