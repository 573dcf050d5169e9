import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import marks, texts
from numpy.testing import assert_array_equal

import control_smise as cs
from control_smise.display.plots.common import plain, style

NAME = "<b>$x_1$</b>"
T = np.arange(40)
PLANT = ct.ss(
    [[0.9, 0.2], [-0.2, 0.7]],
    [[0], [1]],
    [[1, 0], [1, 1], [0, 1]],
    0,
    dt=1,
    states=[NAME, "_x"],
    outputs=["_a", "$b$", "c"],
)
NOISE = {"process_noise": 0.01, "sensor_noise": 0.05}
PLOTS = [
    cs.smise_plot,
    cs.state_plot,
    cs.attack_plot,
    cs.residual_plot,
    cs.mode_plot,
    cs.state_set_plot,
    cs.readings_plot,
]

# A failed layout or a missing glyph is a UserWarning; so are pyparsing's deprecations.
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "default::DeprecationWarning"
)


@pytest.fixture(scope="module")
def obs():
    return cs.smise_observer(PLANT, **NOISE, initial_error=1)


def simulate(obs, attack, t=T):
    data = cs.attack_response(obs.model, t, np.sin(t / 3), 0.3, attack, **NOISE, rng=0)
    return cs.smise_response(obs, data), data


@pytest.fixture(scope="module")
def run(obs):
    return simulate(obs, {"_a": 5.0 * (T >= 20)})


def test_plain_names_are_drawn_as_written():
    names = [NAME, "_x", r"a\$b$", r"$\nonsense$"]
    for name in names:
        plt.plot([0, 1], label=plain(name))
    plt.legend()
    assert set(names) <= set(texts(plt.gcf()))


def test_the_style_keeps_what_a_backend_sets_as_it_loads():
    with plt.rc_context({"axes.labelsize": 30}):
        with style():
            assert plt.rcParams["axes.labelsize"] == ct.rcParams["axes.labelsize"]
            plt.rcParams["interactive"] = True
        assert plt.rcParams["interactive"] and plt.rcParams["axes.labelsize"] == 30


def test_the_overview(run):
    resp, data = run
    cplt = resp.plot(truth=data, title="A run")
    assert isinstance(cplt, ct.ControlPlot)
    assert cplt.axes.shape == cplt.lines.shape == (6, 1)
    assert {"A run", NAME, "_x", "$b$", "{$b$}"} <= set(texts(cplt.figure))
    assert marks(cplt.axes[0, 0], "alarm") == [20, 20]
    proved = [marks(ax, "attack proved") for ax in cplt.axes[2:5, 0]]
    assert proved == [[np.argmax(resp.compromised["_a"])] * 2, [], []]


def test_states_are_drawn_as_they_are(run):
    resp, data = run
    cplt = cs.state_plot(resp, data.states, states=["_x"], color="green", lw=3)
    estimate, truth = cplt.lines[0, 0]
    assert_array_equal(estimate.get_ydata(), resp.states[1])
    assert_array_equal(truth.get_ydata(), data.states[1])
    assert (estimate.get_color(), estimate.get_linewidth()) == ("green", 3)
    band = cplt.axes[0, 0].collections[0].get_paths()[0].vertices
    assert set(band[:, 1]) == {*resp.state_lower[1], *resp.state_upper[1]}
    assert cplt.figure.get_suptitle() == "States (1 of 2 states)"
    error = cs.state_plot(resp, data, relative=True).lines[1, 0][1].get_ydata()
    assert_array_equal(error, data.states[1] - resp.states[1])


def test_the_true_attack_is_matched_by_name(run):
    data = cs.attack_response(PLANT, T, attack={"_a": T, "u[0]": 1})
    _, truth = cs.attack_plot(run[0], data, channels="_a").lines[0, 0]
    assert_array_equal(truth.get_ydata()[::2], T)


def test_residuals_and_modes(run):
    resp, _ = run
    residual, threshold = cs.residual_plot(resp, modes=["{_a}"]).lines[0, 0]
    size = np.linalg.norm(resp.mode(0).residuals, axis=0)
    np.testing.assert_allclose(residual.get_ydata()[1:], size[1:])
    assert_array_equal(threshold.get_ydata()[1:], resp.mode(0).threshold[1:])
    ends = [bar.get_xdata()[1] for bar in cs.mode_plot(resp).lines[0, 0]]
    assert ends == [39, *np.argmin(resp.compatible[1:], axis=1)]


def test_the_union_has_a_box_per_surviving_mode(run):
    resp, data = run
    cplt = cs.state_set_plot(resp, data, states=[1, 0], time=[10.2, 39])
    before, after = (shapes.get_paths() for shapes in cplt.axes[0, 0].collections)
    assert (len(before), len(after)) == (3, 1)
    assert after[0].contains_point(data.states[::-1, -1])
    assert cplt.lines[0, 0][0].get_xdata().min() == resp.state_lower[1, 10]
    assert {NAME, "_x", "time 10: 3 modes"} <= set(texts(cplt.figure))


def test_elimination(obs):
    cplt = cs.elimination_plot(obs, "{_a}", "{$b$}", [0.1, 1.0])
    sizes = obs.elimination_size(0, 1, [0.1, 1.0])[1]
    assert_array_equal(cplt.lines[0, 0][0].get_ydata(), sizes[0])
    assert "_a rules out {$b$}" in texts(cplt.figure)
    assert "_a never rules out {_a}" in texts(cs.elimination_plot(obs, 0, 0).figure)


def test_only_the_same_kind_of_plot_is_drawn_over(run):
    first = cs.state_plot(run[0], label="one")
    second = cs.state_plot(run[0], label="two")
    assert second.figure is first.figure
    assert first.lines[0, 0][0].get_color() != second.lines[0, 0][0].get_color()
    assert {"one", "two"} <= {text.get_text() for text in second.legend.get_texts()}
    assert cs.state_plot(run[0], states=[1, 0]).figure is not first.figure


def test_the_callers_axes(run):
    figure, axes = plt.subplots(3)
    assert cs.state_plot(run[0], ax=axes[:2]).axes.ravel().tolist() == list(axes[:2])
    assert cs.mode_plot(run[0], ax=axes[2], title="Modes").figure is figure
    assert (axes[2].get_title(), figure.get_suptitle()) == ("Modes", "")
    with pytest.raises(ValueError, match="must hold 2 axes"):
        cs.state_plot(run[0], ax=axes)


@pytest.fixture(scope="module")
def hostile(obs):
    attack = 5.0 * (T >= 10)
    attack[[15, 18, 21, 24, 27]] = 1e15, 1e300, -1.7e308, np.inf, np.nan
    with pytest.warns(cs.AssumptionWarning):
        return simulate(obs, {"_a": attack, "c": 9.0 * (T >= 33)})


@pytest.mark.parametrize("plot", PLOTS)
def test_hostile_values_leave_a_readable_scale(plot, hostile):
    resp, data = hostile
    truthless = cs.residual_plot, cs.mode_plot, cs.readings_plot
    cplt = plot(resp) if plot in truthless else plot(resp, data)
    cplt.figure.canvas.draw()
    assert all(np.abs(ax.get_ylim()).max() < 1e3 for ax in cplt.axes.flat)


def test_what_is_off_the_scale_is_marked(hostile):
    cplt = cs.attack_plot(*hostile, channels=["_a"])
    assert set(marks(cplt.axes[0, 0], "off scale")) == {15, 18, 21, 24}
    assert "unbounded" in [text.get_text() for text in cplt.legend.get_texts()]


@pytest.mark.parametrize("plot", PLOTS[1:])
def test_one_sample(plot, obs):
    cplt = plot(simulate(obs, {}, T[:1])[0])
    cplt.figure.canvas.draw()
    assert cplt.lines[0, 0]


def test_many_modes_keep_the_true_one_in_view():
    plant = ct.ss(0.5, 1, np.ones((9, 1)), 0, 1)
    obs = cs.smise_observer(plant, **NOISE, initial_error=1, max_attacks=2)
    resp, _ = simulate(obs, {"y[7]": 5.0 * (T >= 10), "y[8]": T >= 20})
    rows = [text.get_text() for text in cs.mode_plot(resp).axes[0, 0].get_yticklabels()]
    assert len(rows) == 21 and rows[-2:] == ["{y[7], y[8]}", "16 more (0 left)"]
    panels = [ax.get_ylabel() for ax in cs.attack_plot(resp).axes.flat]
    assert panels[-2:] == ["attack on\ny[7]", "attack on\ny[8]"] and len(panels) == 6


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (cs.state_plot, {"states": ["z"]}, "unknown state 'z'"),
        (cs.state_plot, {"states": []}, "no states to plot"),
        (cs.state_plot, {"truth": np.ones((40, 2))}, r"expected shape \(2, 40\)"),
        (cs.state_set_plot, {"time": 50}, "runs from 0 to 39"),
        (cs.state_set_plot, {"states": 0}, "two states"),
    ],
)
def test_bad_input(run, plot, options, message):
    with pytest.raises(ValueError, match=message):
        plot(run[0], **options)


def test_a_simulation_is_not_a_response(run):
    with pytest.raises(TypeError, match="result of smise_response"):
        cs.state_plot(run[1])


@pytest.mark.parametrize("plot", [*PLOTS, "elimination", "detectability"])
def test_the_keywords_of_the_toolbox(plot, obs):
    if plot == "elimination":
        plot, args = cs.elimination_plot, (obs, 0, 1, [0.1, 1])
    elif plot == "detectability":
        plot, args = cs.detectability_analysis(PLANT).plot, ()
    else:
        args = (cs.smise_response(obs, cs.attack_response(PLANT, T[:3])),)
    before = plt.rcParams["legend.fontsize"]
    settings = {"legend.fontsize": 5}
    cplt = plot(*args, label="run", legend_loc="lower left", rcParams=settings)
    panel = cplt.axes[0, 0]
    texts = panel.get_legend().get_texts()
    assert texts[0].get_fontsize() == 5 and plt.rcParams["legend.fontsize"] == before
    assert any("run" in text.get_text() for text in texts)
    assert panel.get_legend().get_window_extent().y0 < panel.bbox.y0 + 10
    plt.close("all")
    hidden = {"legend_loc": False} if plot is cs.mode_plot else {"show_legend": False}
    assert not any(ax.get_legend() for ax in plot(*args, **hidden).axes.flat)


def test_long_mode_names_get_short_labels():
    sys = ct.ss(0.5, 1, np.ones((14, 1)), 0, 1)
    groups = {"east": range(7), "west": range(7, 14)}
    obs = cs.smise_observer(sys, 0.1, 0.1, 1, groups=groups)
    resp = cs.smise_response(obs, cs.attack_response(sys, T[:3]))
    labels = ["#0 (7 channels)", "#1 (7 channels)"]
    assert [x.get_text() for x in resp.plot().axes[-1, 0].get_yticklabels()] == labels
    assert cs.residual_plot(resp, modes="west").axes[0, 0].get_ylabel() == labels[1]
    for shown in (resp, obs, cs.detectability_analysis(obs.model)):
        assert labels[1] in str(shown) and "{y[0]" not in str(shown)


@pytest.mark.parametrize(
    ("method", "name"), [("paper", "threshold"), (None, "bound (not the test in use)")]
)
def test_a_threshold_is_called_so_only_where_it_is_the_test(method, name, obs, run):
    if method:
        obs = cs.smise_observer(PLANT, **NOISE, initial_error=1, method=method)
    resp = cs.smise_response(obs, run[1])
    cplt = cs.residual_plot(resp, modes="{c}")
    assert cplt.lines[0, 0][1].get_label() == name
    assert marks(cplt.axes[0, 0], "ruled out")[0] == resp.compatible["c"].argmin()


def test_the_toolboxs_default_style_is_used(run, monkeypatch):
    settings = {"ytick.labelsize": 17, "lines.linewidth": 4}
    monkeypatch.setitem(ct.config.defaults, "ctrlplot.rcParams", settings)
    cplt = cs.state_plot(run[0])
    cplt.figure.canvas.draw()
    assert cplt.lines[0, 0][0].get_linewidth() == 4
    assert {text.get_fontsize() for text in cplt.axes[0, 0].get_yticklabels()} == {17}


@pytest.mark.parametrize("states", [[0, 1], [0, 1] * 3])
def test_the_names_of_stacked_panels_line_up(run, states):
    cplt = run[0].plot(states=states)
    cplt.figure.canvas.draw()
    edges = [ax.yaxis.label.get_window_extent().x1 for ax in cplt.axes[:-1, 0]]
    assert np.ptp(edges) < 0.5


def test_a_channel_named_before_a_violation_is_not_drawn_as_proved(hostile):
    panel = cs.attack_plot(hostile[0], channels="_a").axes[0, 0]
    assert marks(panel, "named, in doubt") == [10, 10]
    assert not marks(panel, "attack proved")
