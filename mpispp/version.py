"""The versions that a run file records."""

VERSION = "1.0.0"

# Raised by any change to the kernel that changes a bit of any result.
ARITHMETIC_REVISION = 1
