import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from rankmap.policy import StagedPolicy
from rankmap.ranking.errors import InputError
from rankmap.views.figures import KINDS, plot, render
from rankmap.views.figures.legend import tint
from rankmap.views.palette import RULE
from tests.support.policies import (
    AWKWARD,
    SQUARE,
    crossing,
    crowded,
    halves,
    learn,
    line,
    mixed,
    staged,
    troubled,
)

pytestmark = pytest.mark.filterwarnings("error")


def texts(policy, kind="map", resolution=21, **options) -> list[str]:
    svg = ElementTree.fromstring(render(policy, "svg", kind, resolution=resolution, **options))
    return ["".join(text.itertext()) for text in svg.iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def colour_at(tmp_path):
    """Draws a policy's map to a PNG, and gives a function from a state to its pixel."""

    def draw(policy, **options):
        figure = plot(policy, tmp_path / "map.png", **options)
        image = imread(tmp_path / "map.png")[::-1, :, :3]

        def pixel(*state):
            shares = (figure.axes[0].transData - figure.transFigure).transform(state)
            column, row = (shares * image.shape[1::-1]).astype(int)
            # The median of a patch, in case a site or some hatching is in the way.
            return np.median(image[row - 12 : row + 12, column - 12 : column + 12], axis=(0, 1))

        return pixel

    return draw


def test_each_region_has_its_action_s_colour_and_the_infeasible_part_is_grey(colour_at):
    pixel = colour_at(troubled(), resolution=41)
    assert pixel(0.1, 0.9) == pytest.approx(tint(0), abs=0.01)
    assert pixel(0.9, 0.4) == pytest.approx(tint(1), abs=0.01)
    assert pixel(0.93, 0.93) == pytest.approx(matplotlib.colors.to_rgb(RULE), abs=0.01)


def test_log_and_categorical_axes_put_regions_where_they_belong(colour_at):
    pixel = colour_at(mixed(), resolution=41)
    assert pixel(0.3, 2.3) == pytest.approx(tint(0), abs=0.01)
    assert pixel(3.0, -0.3) == pytest.approx(tint(1), abs=0.01)


def test_the_map_fades_where_the_actions_are_level(colour_at):
    level = learn(SQUARE, ["a", "b"], lambda state, action: action * max(state["x"] - 0.6, 0) * 3)
    pixel = colour_at(level, resolution=41)
    assert pixel(0.95, 0.9) == pytest.approx(tint(0), abs=0.01)
    assert max(pixel(x, 0.9).min() for x in (0.1, 0.2, 0.3, 0.4)) > 0.75


def test_the_key_names_only_what_was_drawn():
    troubles = {"simulator fails", "failed trial", "outside constraints"}
    assert troubles | {"site", "x", "y (m)"} <= set(texts(troubled()))
    assert not troubles & set(texts(halves()))


def test_a_slice_says_where_it_lies():
    shown = texts(mixed(), axes=["soil", "crew"], fixed={"dose": 2.5})
    assert {"at dose = 2.5 µg/L, depth = 5 m", "clay", "sand", "loam"} <= set(shown)


def test_one_input_gives_curves_with_95_percent_bands():
    curves = plot(line(), resolution=5).axes[0]
    answer = line().classify(np.linspace(0, 1, 5))
    assert curves.lines[0].get_ydata() == pytest.approx(answer.mean[:, 0])
    band = curves.collections[0].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx(answer.mean[-1, 0] + 1.96 * answer.sd[-1, 0])


def test_the_loss_and_the_runs_are_the_policy_s_own():
    drawn = plot(halves(), kind="loss").axes[0].lines[0].get_xydata()
    assert drawn == pytest.approx(np.array(halves().history))
    bars = plot(halves(), kind="runs").axes[0].patches
    assert [bar.get_width() for bar in bars] == list(halves().runs_by_action.values())


@pytest.mark.parametrize("kind", ["mean", "noise"])
@pytest.mark.parametrize("axes", [["x"], ["x", "y"]])
def test_surfaces_name_every_action(kind, axes):
    assert {"left", "right"} <= set(texts(troubled(), kind, axes=axes))


def test_names_stay_as_they_were_typed():
    inputs = [
        {"name": "cost $a$", "low": 0, "high": 1, "unit": "$/kg^2"},
        {"name": "_kind", "type": "categorical", "values": ["$1-$2", "<i>&amp;", "買う"]},
    ]
    policy = learn(inputs, AWKWARD, crossing, trials=24, name=r"$\bad{$ title")
    expected = {*AWKWARD, r"$\bad{$ title"}
    assert expected <= set(texts(policy, "runs"))
    expected |= {"cost $a$ ($/kg^2)", "_kind", "$1-$2", "<i>&amp;", "買う"}
    assert expected <= set(texts(policy, "map"))
    assert expected <= set(texts(policy, "mean"))


def test_a_character_that_the_usual_font_lacks_is_taken_from_another():
    policy = learn(SQUARE[:1], ["\N{MATHEMATICAL BOLD CAPITAL A}", "b"], crossing, trials=12)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        render(policy, "png", "runs")
    assert not caught


def test_a_character_that_no_font_has_gets_one_sentence(caplog):
    policy = learn(SQUARE[:1], ["\N{CJK UNIFIED IDEOGRAPH-2B740}", "b"], crossing, trials=12)
    with warnings.catch_warnings(action="error"):
        render(policy, "svg", "runs")
        assert not caplog.messages
        for kind in ("runs", "map"):
            render(policy, "png", kind)
    (sentence,) = caplog.messages
    assert "fonts-noto-cjk" in sentence


@pytest.mark.parametrize("count", [20, 50])
def test_many_actions_are_named_on_their_regions(count):
    figure = plot(crowded(count), resolution=41)
    assert {text.get_text() for text in figure.axes[0].texts} == set(crowded(count).actions)


def test_many_curves_are_named_at_their_ends():
    curves = plot(crowded(20), axes="x", resolution=11).axes[0]
    ends = {text.get_text(): text.xy[1] for text in curves.texts}
    means = crowded(20).classify({"x": 1, "y": 0.5}).mean[0]
    assert ends == pytest.approx(dict(zip(crowded(20).actions, means, strict=True)))


def test_a_flat_response_can_be_drawn():
    flat = learn(SQUARE, ["a", "b"], lambda state, action: 0.0, trials=12, noise=0.0)
    for kind in KINDS:
        assert len(texts(flat, kind, resolution=2)) > 2


def test_a_slice_outside_the_constraints_says_so():
    cut = [{"coefficients": {"y": 1}, "high": 0.5}]
    policy = learn(SQUARE, ["left", "right"], crossing, trials=20, constraints=cut)
    assert "No state of this slice meets the constraints" in texts(policy, fixed={"y": 0.9})


def test_stages_are_drawn_together_or_one_at_a_time():
    assert {"stage 0", "stage 1", "stage 2"} <= set(texts(staged(halves())))
    assert {"stage", "x"} <= set(texts(staged(line())))
    assert "stage" in texts(staged(line()), "loss")
    assert any(text.startswith("stage 1") for text in texts(staged(line()), stage=1))


def test_a_job_with_one_stage_solved_shows_that_one():
    partial = StagedPolicy(staged(line()).spec, {2: line()}, None)
    assert any(text.startswith("stage 2") for text in texts(partial))


def test_threads_and_the_user_s_own_settings_change_nothing():
    def draw(_):
        return render(line(), "svg", resolution=11)

    alone = draw(0)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        with ThreadPoolExecutor(3) as threads:
            assert set(threads.map(draw, range(3))) == {alone}
        assert matplotlib.rcParams["font.size"] == 30


def test_a_figure_has_no_more_points_than_pixels():
    assert len(plot(line(), resolution=2_000_000).axes[0].lines[0].get_xdata()) == 1000


def test_a_png_is_large_enough_to_print():
    height, width, _ = imread(io.BytesIO(render(line(), resolution=11))).shape
    assert min(height, width) > 900


def test_a_bad_request_writes_nothing(tmp_path):
    with pytest.raises(InputError, match=r"ends in \.png or \.svg"):
        plot(line(), tmp_path / "map.jpg")
    with pytest.raises(InputError, match="did you mean 'noise'"):
        plot(line(), tmp_path / "map.png", kind="nose")
    with pytest.raises(InputError, match="has no stages"):
        plot(line(), tmp_path / "map.png", stage=1)
    with pytest.raises(InputError, match="format"):
        render(line(), "pdf")
    assert not list(tmp_path.iterdir())


def test_large_numbers_are_written_out_and_long_names_stay_apart():
    inputs = [{"name": name, "low": 1e6, "high": 3e6, "unit": "EUR"} for name in "xyz"]
    actions = [
        f"send the crew from the {side} depot before the storm" for side in ("north", "east")
    ]
    outcome = {"name": "cost", "unit": "EUR"}
    policy = learn(inputs, actions, lambda x, a: a * (x["x"] - 2e6), trials=24, outcome=outcome)
    shown = texts(policy, axes=["x"], fixed={"y": 1_018_373, "z": 1_055_000})
    assert {"2,000,000", "at y = 1,018,373 EUR, z = 1,055,000 EUR"} <= set(shown)
    assert "mean cost (EUR); lower is better" in shown
    for kind in ("map", "mean", "runs"):
        names = [text for text in texts(policy, kind) if text.startswith("send")]
        assert {"north" in name for name in names} == {True, False}
        assert all("north" in name or "east" in name for name in names)


def test_an_input_with_a_step_is_drawn_as_cells_at_its_values():
    inputs = [{"name": "dose", "low": 0, "high": 1.1, "step": 0.25}, SQUARE[1]]
    policy = learn(inputs, ["left", "right"], crossing, trials=20)
    assert policy.map().axes["dose"] == [0, 0.25, 0.5, 0.75, 1]
    assert policy.map(3).axes["dose"] == [0, 0.5, 1]
    ax = plot(policy, resolution=11).axes[0]
    assert (ax.get_xlim(), list(ax.get_xticks())) == ((-0.125, 1.125), [0, 0.25, 0.5, 0.75, 1])
