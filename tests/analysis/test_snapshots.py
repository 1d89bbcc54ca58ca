"""Pictures, read back by their pixels."""

import pickle

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageSequence

import mpispp
from mpispp_analysis import (
    AnalysisError,
    Field,
    Frame,
    figure,
    fluctuations,
    movie,
    msd,
    profile,
    read_field,
    read_frame,
    snapshot,
    structure,
)
from mpispp_analysis.cli import main
from mpispp_analysis.reading.geometry import Geometry
from tests.analysis import files


def ink(drawn, x, y):
    """The mean of 1 − (red, green, blue) in a rectangle of the box."""
    canvas = FigureCanvasAgg(drawn)
    canvas.draw()
    (left, low), (right, high) = (
        drawn.axes[0].transData.transform(np.column_stack([x, y])).round().astype(int)
    )
    return 1 - np.asarray(canvas.buffer_rgba())[::-1][low:high, left:right, :3].mean(axis=(0, 1)) / 255


def thirds(drawn):
    return [list(ink(drawn, (x + 2, x + 28), (2, 28)).argsort()) for x in (0, 30, 60)]


@pytest.mark.parametrize("count", [3000, 30_000, 150_000])
def test_colours_suit_the_rule(count):
    position = np.random.default_rng(0).random((count, 2)) * (90, 30)
    third = position[:, 0] // 30
    cluster = np.where(third == 2, np.flatnonzero(third == 2)[0], np.arange(count))
    angle = (third * 120 + 20) * np.pi / 180
    frame = Frame(0, 52, position, angle, third == 0, cluster, geometry=Geometry((90, 30)))
    blue, orange, magenta = [2, 1, 0], [0, 1, 2], [0, 2, 1]
    assert thirds(snapshot(frame)) == [blue, orange, magenta]
    assert thirds(snapshot(frame._replace(rule="mine"))) == [blue, orange, orange]
    one_state = frame._replace(rule="mine", state=np.ones(count))
    assert thirds(snapshot(one_state)) == [orange, [1, 2, 0], [2, 0, 1]]  # then green and violet


@pytest.mark.parametrize("sides", [(60, 20), (20, 1000)])
def test_walls_and_discs_are_drawn_where_they_are(sides):
    box = Geometry(sides, "y", np.array([[-1, 0.5 * sides[1], 8]]))
    drawn = snapshot(
        Frame(0, 30, np.array([[10, 1.0]]), np.zeros(1), np.ones(1), np.zeros(1, int), geometry=box)
    )
    middle = 0.5 * sides[1] + np.array([-3, 3])
    for x, grey in [((2, 5), 0.4), ((8, 10), 0), ((sides[0] - 6, sides[0] - 2), 0.4)]:
        assert ink(drawn, x, middle) == pytest.approx([grey] * 3, abs=0.03)
    ax = drawn.axes[0]
    assert (ax.get_xlim()[1], ax.get_ylim()[1]) == sides
    assert ax.spines["top"].get_linewidth() > 3 * ax.spines["left"].get_linewidth()
    assert [text.get_text() for text in ax.texts] == ["x is stretched 4.17 times"] * (sides[1] == 1000)


def test_a_field_shows_its_density_and_heading():
    counts = np.ones((60, 20), int)
    counts[40:, :10] = 9
    momentum = counts[..., None] * np.where(counts[..., None] > 1, [0, 1.0], [-0.5, 0])
    drawn = snapshot(Field(0, Geometry((120, 40)), counts, momentum))
    shades = [
        ink(drawn, x, y).sum() for x, y in [((84, 116), (2, 18)), ((84, 116), (22, 38)), ((4, 36), (2, 18))]
    ]
    assert shades[0] > 3 * max(shades[1:])
    ax = drawn.axes[0]
    assert ax.images[0].get_array().max() == 9 / 4
    (arrows,), sparse = ax.collections, (-0.5 / counts.mean(), 0)
    for place, heading in [((100, 5), (0, 1)), ((100, 35), sparse), ((20, 5), sparse)]:
        nearest = np.hypot(*(arrows.get_offsets() - place).T).argmin()
        assert (arrows.U[nearest], arrows.V[nearest]) == pytest.approx(heading)


def crossing(tmp_path, **keys):
    """A clump that moves to the right by a quarter of the box in each of three frames."""
    position = np.random.default_rng(0).normal((10, 10), 1.5, (3, 400, 2)) + [[[0, 0]], [[10, 0]], [[20, 0]]]
    return files.write(tmp_path / "run.h5", *files.moving(position, np.zeros((3, 400)), (40, 20), **keys))


def blue_centre(image):
    red, _, blue = np.asarray(image.convert("RGB"), int)[: int(0.4 * image.width)].T
    return (
        np.median(np.nonzero((blue - red > 60)[: int(0.85 * image.width)])[0]) / image.width
    )  # not the scale


@pytest.mark.parametrize(("suffix", "cell"), [("gif", None), ("webp", None), ("gif", 1)])
def test_a_movie_shows_each_step_in_turn(tmp_path, suffix, cell):
    output = tmp_path / f"film.{suffix}"
    assert main(["movie", str(crossing(tmp_path, cell=cell, aspect=2.0)), "-o", str(output)]) == 0
    with Image.open(output) as film:
        centres = [blue_centre(image) for image in ImageSequence.Iterator(film)]
    assert np.diff(centres) == pytest.approx([0.22, 0.22], abs=0.04)


@pytest.mark.parametrize(("cell", "words"), [(None, []), (1, ["--fields"])])
def test_the_command_draws_the_step_asked_for(tmp_path, cell, words):
    output = tmp_path / "picture.png"
    assert (
        main(["snapshot", str(crossing(tmp_path, cell=cell)), "--step", "0", "-o", str(output), *words]) == 0
    )
    assert blue_centre(Image.open(output)) == pytest.approx(0.25, abs=0.05)


def test_what_cannot_be_drawn_says_why(tmp_path):
    path = crossing(tmp_path)
    with pytest.raises(AnalysisError, match="field_every above 0"):
        movie(path, tmp_path / "film.gif", fields=True)
    with pytest.raises(AnalysisError, match='did you mean "heading"'):
        snapshot(path, colour="headings")
    with pytest.raises(AnalysisError, match="not dict"):
        snapshot({})
    with pytest.raises(AnalysisError, match="only at 0, 1, 2"):
        read_field(crossing(tmp_path, cell=1), 7)


def test_a_frame_is_still_six_values(tmp_path):
    step, box, position, angle, state, cluster = frame = read_frame(crossing(tmp_path))
    assert (
        pickle.loads(pickle.dumps(frame)).geometry.sides == frame._replace(step=1).geometry.sides == (40, 20)
    )
    assert Frame._make(frame).geometry.sides == Frame(**frame._asdict()).geometry.sides == (box, box)


def test_a_simulation_is_drawn_as_its_saved_state_is(tmp_path):
    model = mpispp.Model(particles=200, density=1, aspect=3, walls="y", obstacle_density=0.02)
    simulation = mpispp.Simulation(model)
    simulation.advance(20)
    simulation.save(tmp_path / "state.h5")
    frame = read_frame(tmp_path / "state.h5")
    np.testing.assert_array_equal(frame.position, simulation.particles().position)
    assert (frame.geometry.sides, frame.geometry.walls, len(frame.geometry.discs)) == (model.sides, "y", 4)
    live, saved = (FigureCanvasAgg(snapshot(each)).print_to_buffer() for each in (simulation, frame))
    assert live == saved


@pytest.mark.parametrize(
    ("measure", "x", "y"),
    [
        (msd, "lag", "msd"),
        (fluctuations, "mean", "variance"),
        (structure, "q", "structure"),
        (profile, "position", "density"),
    ],
)
def test_a_measurements_plot_shows_its_table(tmp_path, measure, x, y):
    moves = files.walkers(np.random.default_rng(0), 30, 300, (30, 10))
    result = measure(files.write(tmp_path / "run.h5", *files.moving(*moves, (30, 10))))
    ax = figure(result).axes[0]
    drawn = {tuple(point) for line in ax.lines for point in line.get_xydata().tolist()}
    assert drawn >= set(result.table[[x, y]].itertuples(index=False)) and ax.get_xlabel() and ax.get_ylabel()
    assert ax.get_title("right") == "doubtful" * bool(result.warnings)
    assert ("flagged" in ax.get_legend_handles_labels()[1]) == result.table["flags"].ne("").any()
    assert ax.get_ylim()[0] <= result.table[y].min() and result.table[y].max() <= ax.get_ylim()[1]
