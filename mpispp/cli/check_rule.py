"""Compile a rule, and compare its steps with what numpy makes of the same file."""

import argparse

from mpispp.cli import codes
from mpispp.cli.screen import complain, say
from mpispp.errors import InputError
from mpispp.job.parse import flag_value
from mpispp.model import Model
from mpispp.parallel import Comm

MAX_PARTICLES = 2000  # the twin holds all pairs
MAX_DISCS = 2000
LEAST_COMPARED = 0.9
SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="RULE", help="a .py file, or the name of a rule that ships")
    parser.set_defaults(keys={})
    parser.usage = "mpispp check-rule RULE [--KEY X ...]"
    parser.epilog = """\
The keys are the rule's parameters, and those of the box (default: --particles 400 --density 2).

example: mpispp check-rule rods.py --noise 0.1 --walls y

exit codes: 0 if they agree, 2 for a mistake in the file, 1 if they differ or the rule fails"""


def _model(source: str, flags: dict[str, str]) -> Model:
    if "rule" in flags:
        raise InputError("name the rule once, without --rule, as in: mpispp check-rule rods.py")
    keys = {"particles": 400, "density": 2} | {key: flag_value(key, text) for key, text in flags.items()}
    model = Model(rule=source, **keys)
    discs = model.random_discs + len(model.geometry.discs)
    for count, limit, what in ((model.particles, MAX_PARTICLES, "particles"), (discs, MAX_DISCS, "discs")):
        if count > limit:
            raise InputError(f"the check takes all pairs, so it allows {limit:,} {what}, not {count:,}")
    return model


def execute(options: argparse.Namespace, comm: Comm) -> int:
    model = _model(options.source, options.keys)
    from mpispp.rule_check import check  # after the messages on the file, which need no compiler

    assert model.rule and model.rule.graph
    graph = model.rule.graph
    say(f"{'rule':<12}{model.rule.name}, with the digest {model.rule.digest}")
    for topic, names in (
        ("parameters", [f"{key} = {value:g}" for key, value in model.parameters.items()]),
        ("sums", sorted({name.partition(".")[0] for name in graph.terms})),
        ("sets", sorted({name.partition(".")[0] for name in graph.results})),
    ):
        say(f"{topic:<12}{', '.join(names) or 'none'}")
    read = {node.value for node in graph.nodes if node.op == "parameter"}
    if unread := [key for key in model.parameters if key not in read]:
        say(f"{'note':<12}no result depends on {', '.join(unread)}")

    found = check(model, options.source)
    say(f"{'compared':<12}{found.compared:,} of {found.updates:,} updates; rounding decides any others")
    position, angle, _ = found.largest
    say(f"{'difference':<12}at most {position:.1e} in a position and {angle:.1e} in an angle")
    if found.differences:
        complain(
            f"the compiled rule and numpy differ beyond rounding, in {len(found.differences):,} values:\n  "
            + "\n  ".join(found.differences[:SHOWN])
            + "\nLook for numbers beyond the range of float32, and for the angle of zero. If the rule has "
            "neither, this is a fault of mpispp"
        )
        return codes.FAILED
    if found.compared < LEAST_COMPARED * found.updates:
        complain(
            "rounding decides over a tenth of the updates of this rule. Look for a comparison that is an "
            "exact tie, the angle of a sum that vanishes, a difference of two large numbers, and terms far "
            "below 1, which are rounded to 1e-6"
        )
        return codes.FAILED
    say("The compiled rule agrees with numpy.")
    return codes.DONE
