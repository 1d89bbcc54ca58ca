import copy
import json
import pickle
from dataclasses import asdict, replace

import pytest

from mpispp import Model


def test_a_model_is_still_a_plain_dataclass_of_its_keys():
    model = Model(particles=100, density=1, threshold=0.7)
    assert hash(model) == hash(replace(model)) and model.geometry.sides == (10, 10)
    assert vars(model) == asdict(model)
    assert Model(**json.loads(json.dumps(vars(model)))) == model != replace(model, noise=0.1)


@pytest.mark.parametrize("keys", [{}, {"rule": "rods", "speed": 0.1}, {"obstacles": [(1, 1, 1)]}], ids=str)
def test_a_model_travels_between_ranks(keys):
    model = Model(particles=100, density=1, **keys)
    assert {model} == {pickle.loads(pickle.dumps(model)), copy.deepcopy(model)}
