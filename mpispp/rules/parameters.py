"""A rule's parameters: the keyword-only arguments of its functions."""

import inspect
import math
import re
from collections.abc import Callable
from numbers import Real
from typing import Any

from mpispp.rules.mistakes import place_of

MAX_PARAMETERS = 32
ARGUMENTS = {"pair": "me, other, offset", "step": "me, near, random"}

# A parameter becomes a job key, a flag, an attribute of run files and a column of tables, beside these.
# They are spelled out because they belong to layers above this one; a test keeps the list complete.
RESERVED = frozenset(
    """
    particles density rule update aspect walls obstacles obstacle_density obstacle_radius
    start seed steps replicas sample_every frame_every field_every field_cell observables
    output ranks ranks_per_run checkpoint_every claim_timeout walltime sweep slurm
    help version job dry_run command words json self model parameters discs
    name path replica box box_x box_y start_digest obstacles_digest rule_digest rule_parameters rule_text
    arithmetic_revision program_version format format_version complete kind draft blocks sources physics
    attraction polarization_susceptibility control
    step largest_nonaligner_cluster largest_aligner_cluster aligners polarization nematic_order
    switches_to_nonaligner switches_to_aligner aligner_steps nonaligner_steps
    nonaligner_wraps_x aligner_wraps_x nonaligner_wraps_y aligner_wraps_y
    runs samples independent_samples transient autocorrelation_time steps_needed flags binder
    rate_to_nonaligner rate_to_aligner susceptibility susceptibility_correlation wrapping_probability
    aligner_susceptibility aligner_susceptibility_correlation aligner_wrapping_probability
    """.split()  # noqa: SIM905
)


def _problem(parameter: inspect.Parameter, earlier: dict[str, float]) -> str | None:
    name, default = parameter.name, parameter.default
    if name in RESERVED or name.endswith("_error"):
        return f'"{name}" is reserved for a key, a flag or a column of mpispp; choose another name'
    if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        return (
            f'"{name}" cannot be a job key; choose a name of up to 64 ASCII letters, digits and underscores'
        )
    if default is parameter.empty:
        return f'the parameter "{name}" needs a default, as in {name}=1.0'
    if isinstance(default, bool):
        return (
            f"parameters are numbers; write {name}={default:d}, and choose with np.where({name} == 1, a, b)"
        )
    if not (isinstance(default, Real) and abs(parameter.default) <= 1e30):
        return f'the default of "{name}" must be a finite real number, as in {name}=1.0; not {default!r}'
    if not math.isclose(earlier.get(name, default), default, rel_tol=0):
        return f'"{name}" has the default {earlier[name]} in pair(), but {default} in step(); make them equal'
    if len({*earlier, name}) > MAX_PARAMETERS:
        return f"a rule takes at most {MAX_PARAMETERS} parameters; make constants of some"
    return None


def parameters_of(role: str, function: Callable[..., Any], earlier: dict[str, float]) -> dict[str, float]:
    """The defaults of `pair` or `step`, after checking its arguments against the contract."""
    found: dict[str, float] = {}
    positional = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY:
            if problem := _problem(parameter, earlier | found):
                raise place_of(function, rf"\b{parameter.name}(=|: )").error(problem)
            found[parameter.name] = float(parameter.default) + 0.0
        elif parameter.kind is not parameter.VAR_KEYWORD:
            positional.append(parameter)
    if len(positional) != 3 and not (positional and positional[-1].kind is positional[-1].VAR_POSITIONAL):
        example = positional[3].name if len(positional) > 3 else "noise"
        advice = "; only step() is given `random`" if role == "pair" and example == "random" else ""
        raise place_of(function).error(
            f"{role}() takes three arguments, and its parameters follow a star: "
            f"write def {role}({ARGUMENTS[role]}, *, {'reach' if advice else example}=0.3){advice}"
        )
    return found
