"""One physics is one name, and other physics another."""

from dataclasses import replace
from pathlib import Path

import pytest

from mpispp import rules
from mpispp.errors import InputError
from mpispp.model import Model
from mpispp.storage.run import Run
from mpispp.storage.schema import format_of

RODS = (Path(rules.__file__).parent / "shipped" / "rods.py").read_text()


def run_of(**keys):
    return Run(model=Model(particles=150, density=1.6, **keys), steps=10)


def test_new_keys_at_their_default_rename_nothing():
    run = run_of(update="forward", aspect=1, walls="none", obstacle_density=0, obstacle_radius=3)
    assert replace(run, field_every=5, field_cell=2).name == "N150_rho1.6_phi0.6_eta0.2_seed0_r0_dfbab9e783af"


def test_each_new_key_makes_another_run_of_format_2():
    changes = [
        *({"update": "backward"}, {"aspect": 2}, {"aspect": 0.5}, {"walls": "x"}, {"walls": "y"}),
        *({"obstacles": [[1, 1, radius]]} for radius in (1, 1.1)),
        *({"obstacle_density": 0.1, "obstacle_radius": radius} for radius in (1, 0.5)),
        *({"rule": "rods"}, {"rule": "rods", "speed": 0.5000001}, {"rule": "vicsek"}),
    ]
    runs = [run_of(), *(run_of(**keys) for keys in changes)]
    assert len({run.name[-12:] for run in runs}) == len({run.key for run in runs}) == len(runs)
    assert [format_of(run.attributes, {}) for run in runs] == [1] + [2] * len(changes)


def test_a_rule_goes_by_its_formulas_and_not_by_its_file(tmp_path):
    (copy := tmp_path / "my copy.py").write_text(f"# A remark\n{RODS}")
    (changed := tmp_path / "rods.py").write_text(RODS.replace(">= 0", ">= 0.1"))
    assert run_of(rule=copy).name == run_of(rule="rods", noise=0.3).name != run_of(rule=changed).name


def test_a_name_stays_short_whatever_the_parameters_are_called():
    def step(me, near, random, *, z=0.1, a_very_long_name_for_a_speed=1e-7, b=-1, c=2, d=3):
        return {"angle": me.angle + z + a_very_long_name_for_a_speed + b + c + d}

    name = run_of(rule=step).name
    assert len(name) < 100 and "_averylongnam1e-07_b-1_c2_d3_seed0_r0_" in name


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"field_every": 1, "steps": 10**6}, "raise field_every"),
        ({"field_every": 1, "field_cell": 0.01}, "cells"),
    ],
)
def test_too_many_fields_or_cells_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Run(model=Model(particles=10**6, density=1), **{"steps": 1} | keys)
