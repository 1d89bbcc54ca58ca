"""From a rule file to its graph, and the rules that ship. Nothing here imports numba."""

from collections.abc import Mapping
from functools import cache

from mpispp.rules.graph import Rule
from mpispp.rules.sources import SHIPPED, source_of
from mpispp.rules.trace import trace

__all__ = ["SHIPPED", "Rule", "load_rule", "recorded_rule"]


def _traced(source: object) -> Rule:
    name, text, pair, step = source_of(source)
    graph, digest, defaults, _ = trace(pair, step)
    return Rule(digest, name, defaults, text, graph)


_shipped = cache(_traced)


def load_rule(source: object) -> Rule:
    """The rule of a shipped name, a .py file, a function `step`, `(pair, step)`, or a module that has them.

    A mistake in it raises InputError, with the file, the line and what to write there.
    """
    if isinstance(source, Rule):
        return source
    return _shipped(source) if isinstance(source, str) and source in SHIPPED else _traced(source)


def recorded_rule(name: str, digest: str, defaults: Mapping[str, float], text: str) -> Rule:
    """A rule as a stored file records it. Its text is never run, so only a shipped rule has its graph."""
    graph = next((rule.graph for rule in map(_shipped, SHIPPED) if rule.digest == digest), None)
    return Rule(digest, name, dict(defaults), text, graph)
