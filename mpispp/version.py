"""The versions that a run file records."""

import hashlib
import re
from functools import cache
from pathlib import Path

VERSION = "1.1.0"

# Raised by any change to the kernel that changes a bit of any result.
ARITHMETIC_REVISION = 1

# Of `kernel/rule.py`. Renew it after a change that keeps every bit, as tests/test_equal_bits.py shows.
_SHIPPED_RULE = "b70945210b4c1f74"


@cache
def edited_rule() -> str:
    """A hash of the built-in rule's source if someone has edited it, so that its runs get other names."""
    source = (Path(__file__).parent / "kernel" / "rule.py").read_text(errors="replace")
    code = re.sub(r'(?s)""".*?"""|#[^\n]*|\s', "", source)
    digest = hashlib.sha256(code.encode()).hexdigest()[:16]
    return "" if digest == _SHIPPED_RULE else digest
