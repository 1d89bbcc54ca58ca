from functools import partial

import h5py
import numpy as np
import pytest

import mpispp_analysis
from mpispp import InputError, run_job
from mpispp.cli import main
from mpispp.job.job import load_job
from mpispp.own_observables import observables_of
from mpispp.parallel import SOLO
from tests.cli.launching import flags

JOB = {"particles": 300, "density": 1.6, "threshold": 0.7, "steps": 200}
MINE = '''
from os.path import basename
import numpy as np

BINS = 2

def _counts(states):
    return np.bincount(states, minlength=BINS)

def ratio(a, b):
    return a / b

def kinds(simulation):
    """Non-aligners and aligners."""
    return _counts(simulation.particles().state)
'''


def stored(output, name):
    (path,) = output.glob("runs/*.h5")
    with h5py.File(path, locking=False) as file:
        return file[f"observables/{name}"][()]


def test_an_own_observable_is_stored_and_averaged(tmp_path):
    observables = {"share": lambda simulation: simulation.particles().state.mean()}
    output = run_job(JOB, steps=4000, replicas=2, output=tmp_path, observables=observables)
    row = mpispp_analysis.summary(output, transient=1000).iloc[0]
    assert row["share"] == pytest.approx(row["aligners"] / 300) and row["share_error"] > 0


def test_a_file_of_observables_from_the_command_line(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    assert main(flags(JOB | {"observables": tmp_path / "mine.py", "output": tmp_path})) == 0
    aligners = stored(tmp_path, "aligners")
    assert np.array_equal(stored(tmp_path, "kinds"), np.column_stack([300 - aligners, aligners]))


def test_a_number_that_is_bound_to_a_function_is_part_of_its_code():
    def within(simulation, radius):
        return radius

    def variants(radius, calls):
        def enclosing(simulation):
            nonlocal calls
            calls += 1
            return radius

        def by_default(simulation, radius=radius):
            return radius

        given = {"a": enclosing, "b": by_default, "c": partial(within, radius=radius)}
        return {each.digest for each in observables_of(load_job(JOB, {}), SOLO, given).values()}

    assert variants(1, 0) == variants(1, 9) and len(variants(1, 0) | variants(2, 0)) == 6


def test_only_a_change_of_code_changes_the_digest(tmp_path):
    def digest(text):
        (tmp_path / "mine.py").write_text(text)
        found = observables_of(load_job(JOB, {"observables": tmp_path / "mine.py"}), SOLO)
        assert list(found) == ["kinds"]
        return found["kinds"].digest

    assert digest(MINE) == digest("# Mine\n" + MINE.replace("Non-", "All non-").replace("a / b", "b / a"))
    assert (
        len(
            {digest(MINE.replace(*edit)) for edit in [("", ""), ("= 2", "= 3"), ("(states,", "(1 - states,")]}
        )
        == 3
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f(s)\n    pass", "mine.py, line 1: SyntaxError"),
        ("\nimport nothing_of_that_name", "mine.py, line 2: ModuleNotFoundError"),
        ("x = 1", "defines no observable"),
        ("def density(s):\n    return 1", 'mine.py: "density" is taken'),
        (
            "def f(s):\n    return 1 / (100 - s.step)",
            "line 2: at step 100, the observable f raised ZeroDivision",
        ),
        ("def f(s):\n    return [0] * (1 + s.step)", "one shape"),
    ],
)
def test_mistakes_in_the_file(tmp_path, text, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=message):
        run_job(JOB, output=tmp_path, observables=tmp_path / "mine.py")


@pytest.mark.parametrize(
    ("observables", "message"),
    [
        ({"a/b": len}, "letters"),
        ({"aligners": len}, "taken"),
        ({"three": 3}, "must be a function"),
        ({"turned": lambda simulation: 1j}, "one real number"),
        ({"nothing": lambda simulation: None}, "one real number"),
        ({"meddler": lambda simulation: simulation.advance(1)}, "may not advance"),
    ],
)
def test_bad_observables(tmp_path, observables, message):
    with pytest.raises(InputError, match=message):
        run_job(JOB, output=tmp_path, observables=observables)


def test_a_reduction_works_without_mpi(tmp_path):
    run_job(JOB, output=tmp_path, observables={"ranks": lambda simulation: simulation.comm.reduce(1)})
    assert stored(tmp_path, "ranks").tolist() == [1, 1, 1]


@pytest.mark.mpi
def test_rank_zeros_value_is_stored(comm, shared_path):
    def counted(simulation):
        return simulation.comm.reduce(int(simulation.particles(local=True).state.sum()))

    run_job(JOB, ranks_per_run=comm.size, output=shared_path, observables={"counted": counted}, comm=comm)
    assert np.array_equal(stored(shared_path, "counted"), stored(shared_path, "aligners"))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("s.comm.rank or s.particles().angle[0]", r"rank 0 is at particles\(\)"),
        ("1 / (s.comm.rank - 1) + s.particles().angle[0]", "ZeroDivisionError"),
        ("s.particles().angle[0] + 1 / s.comm.rank", "ZeroDivisionError"),
    ],
)
def test_a_mistake_on_one_rank_is_raised_on_all(comm, shared_path, body, message):
    if comm.rank == 0:
        (shared_path / "mine.py").write_text(f"def f(s):\n    return {body}")
    with pytest.raises(InputError, match=message):
        run_job(
            JOB, ranks_per_run=comm.size, output=shared_path, observables=shared_path / "mine.py", comm=comm
        )
