"""The detectability report: its verdicts, table and plot."""

import itertools

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from plants import PAPER_G, PAPER_H, grid, paper_plant, random_plant

import control_smise as cs


def paper_report(attacks):
    model = cs.sparse_attack_ss(paper_plant(), attacks, G=PAPER_G, H=PAPER_H)
    return cs.detectability_analysis(model)


def separations(report):
    pairs = itertools.permutations(range(report.model.nmodes), 2)
    return {report.separation(*pair) for pair in pairs}


def vehicle(friction=0.9, push=1.0, names=("gps", "left", "right")):
    A, C = [[1, 0.1], [0, friction]], [[1, 0], [0, 1], [0, 1]]
    return ct.ss(A, [[0], [push]], C, 0, dt=0.1, outputs=list(names))


def test_the_papers_example_eliminates_nothing():
    report = paper_report(4)
    assert report.strongly_detectable.all() and all(report.rank_condition)
    assert separations(report) == {"never"}
    assert not report.resilient and not report.identifiable


def test_the_papers_plant_survives_two_attacks():
    report = paper_report(2)
    assert separations(report) == {"always"}
    assert report.resilient and report.identifiable


@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_every_pair(seed):
    sys = random_plant(seed, n=3, m=2, l=3 + seed % 2, radius=1.1)
    if seed % 4 == 0:
        sys.B[:, 1] = 2 * sys.B[:, 0]
    model = cs.sparse_attack_ss(sys, 1 + seed % 3 // 2, sensors="all", actuators="all")
    report = cs.detectability_analysis(model)
    joint = [
        cs.is_strongly_detectable(sys.A, np.c_[a.G, b.G], sys.C, np.c_[a.H, b.H])
        for a, b in itertools.combinations(model.modes, 2)
    ]
    assert report.resilient == all(joint)
    assert report.identifiable == (separations(report) == {"always"})
    listed = cs.detectability_analysis(cs.hidden_mode_ss(sys, model.modes))
    assert listed.resilient == report.resilient
    assert listed.identifiable == report.identifiable


def test_entries_by_number_by_name_and_as_arrays():
    report = cs.detectability_analysis(cs.sparse_attack_ss(vehicle()))
    assert report.strongly_detectable.tolist() == [False, True, True]
    assert np.flatnonzero(~report.strongly_detectable).tolist() == [0]
    assert not np.all(report.strongly_detectable) and np.any(report.marginal)
    assert report.marginal["{gps}"] and report.zeros["gps"] == pytest.approx([1])
    assert report.margin[:] == pytest.approx([0, np.inf, np.inf])
    assert report.separation("left", "right") == "always"
    assert report.separation("gps", "left") == "sometimes"
    assert report.separation(1, 1) == "never"
    with pytest.raises(ValueError, match="entry per mode"):
        bool(report.strongly_detectable)
    with pytest.raises(IndexError, match="there are 3"):
        report.zeros[3]
    with pytest.raises(TypeError, match=r"control.ss\(sys\)"):
        cs.detectability_analysis(ct.tf(1, [1, 1]))


def hidden_report(*modes):
    return cs.detectability_analysis(cs.hidden_mode_ss(vehicle(), modes))


def test_modes_with_their_own_plants():
    # The plants share an integrator, but the sensors tie their states together.
    worn = hidden_report(cs.Mode(), cs.Mode(sys=vehicle(friction=0.5)))
    assert worn.resilient and separations(worn) == {"sometimes"}
    weak = hidden_report(cs.Mode(), cs.Mode(sys=vehicle(push=0.5)))
    assert weak.resilient and separations(weak) == {"sometimes"}
    assert separations(hidden_report(cs.Mode(), cs.Mode(sys=vehicle()))) == {"never"}
    # A position of 2 in one plant looks like a position of 1 in the other.
    miscalibrated = ct.ss(np.diag([2.0, 1, 1]) * vehicle(), dt=0.1)
    assert not hidden_report(cs.Mode(), cs.Mode(sys=miscalibrated)).resilient


def test_an_attack_on_one_of_two_plants():
    def report(*modes):
        return cs.detectability_analysis(cs.hidden_mode_ss(slow, modes))

    slow, fast = (ct.ss(pole, 0, [[1], [1]], 0, dt=1) for pole in (0.9, 0.5))
    sensors = report(cs.Mode(H=[1, 0]), cs.Mode(H=[0, 1], sys=fast))
    assert sensors.resilient and sensors.identifiable
    # An unknown push makes either plant imitate the other, state and all.
    pushes = report(cs.Mode(G=1), cs.Mode(G=1, sys=fast))
    assert pushes.resilient and separations(pushes) == {"never"}


@pytest.mark.parametrize(
    ("pole", "attack", "identifiable", "words"),
    [
        (0.5, {"G": [0, 1]}, False, "Its attack cannot be detected"),
        (0.5, {"G": [1, 0]}, True, "Every large enough attack is detected"),
        # A constant offset of the sensor looks like another level of the integrator.
        (1, {"sensors": 0}, False, "may go undetected"),
        (0.5, {"max_attacks": 0}, True, "It has no attack"),
    ],
)
def test_one_mode_is_compared_with_no_attack(pole, attack, identifiable, words):
    sys = ct.ss(np.diag([pole, 0.5]), [[1], [1]], [[1, 0]], 0, dt=1)
    model = cs.sparse_attack_ss(sys, **attack)
    for same in (model, cs.hidden_mode_ss(sys, model.modes)):
        report = cs.detectability_analysis(same)
        assert report.identifiable == identifiable
        assert words in str(report) and "Identifiable" not in str(report)


def test_a_billion_modes_are_not_listed():
    model = cs.sparse_attack_ss(grid(14), 14, sensors=range(34))
    report = cs.detectability_analysis(model, max_tests=1)
    assert report.resilient and report.identifiable
    assert report.strongly_detectable.all() and report.rank_condition[-1]
    assert report.separation(0, 10**9) == "always"
    assert str(report).startswith("Resilient") and "1391975630 more" in str(report)
    with pytest.raises(cs.SearchBudgetError, match="Index a mode"):
        list(report.zeros)


def test_past_the_budget_there_is_no_verdict():
    model = cs.sparse_attack_ss(random_plant(0, 4, 4, 8), 3, sensors="all", actuators=0)
    report = cs.detectability_analysis(model, max_tests=30)
    assert str(report).startswith("Resilience is undecided")
    with pytest.raises(cs.SearchBudgetError, match="every set of up to . attacks"):
        _ = report.resilient


def test_the_table_puts_the_verdict_and_the_offenders_first():
    sys = vehicle(names=("<b>gps", "left", "right"))
    report = cs.detectability_analysis(cs.sparse_attack_ss(sys, sensors=[1, 2, 0]))
    lines = str(report).splitlines()
    assert lines[0].startswith("Not resilient")
    assert lines[2] == "No observer exists for 1 of 3 modes."
    assert lines[6].split()[:3] == ["2", "{<b>gps}", "marginal"]
    assert "&lt;b&gt;gps" in report._repr_html_() and "<b>" not in report._repr_html_()


@pytest.mark.parametrize("dt", [0, 1])
def test_the_plot(dt):
    sys = ct.ss(np.diag([-0.5, 2]), [[1], [1]], np.eye(2), 0, dt, outputs=["$^$", "b"])
    report = cs.detectability_analysis(cs.sparse_attack_ss(sys))
    plot = report.plot()
    assert isinstance(plot, ct.ControlPlot)
    plot.figure.canvas.draw()
    assert [line.get_xdata().tolist() for line in plot.lines[0, 0]] == [[-0.5], [2]]
    assert len(cs.detectability_plot(report.model, "b").lines[0, 0]) == 1
    with pytest.raises(ValueError, match="modes is empty"):
        report.plot([])
    plt.close("all")


def test_entries_act_as_arrays():
    report = cs.detectability_analysis(cs.sparse_attack_ss(vehicle()))
    flags, expected = report.strongly_detectable, np.array([False, True, True])
    assert (flags.shape, flags.dtype, flags.sum()) == ((3,), bool, 2)
    for index in ([2, 0], np.array([[0], [-1]]), expected, np.s_[1:], ..., []):
        np.testing.assert_array_equal(flags[index], expected[index], strict=True)
    assert report.margin[flags].tolist() == [np.inf, np.inf]
    assert report.marginal[np.nonzero(~flags)].tolist() == [True]
    assert [len(z) for z in np.asarray(report.zeros)] == [1, 0, 0]
    with pytest.raises(IndexError, match="an entry per mode"):
        flags[[True, False]]


def test_entries_of_a_huge_model_stay_lazy():
    model = cs.sparse_attack_ss(ct.ss(1, 1, np.ones((40, 1)), 0, 1), 15)
    flags = cs.detectability_analysis(model).strongly_detectable
    assert flags.shape == (model.nmodes,) and flags[np.array([0, 10**9])].all()
    assert np.all(flags)
    with pytest.raises(cs.SearchBudgetError):
        flags.sum()


def test_strong_detectability_by_keyword():
    # The zero is at 0.5 - C.
    for C, verdict in ((0.5, True), (-0.5, False)):
        assert cs.is_strongly_detectable(sys=ct.ss(0.5, 1, C, 1, 1)) == verdict
        assert cs.is_strongly_detectable(H=1, C=C, G=1, A=0.5) == verdict
        assert cs.is_strongly_detectable(0.5, 1, C=C, H=1) == verdict
    with pytest.raises(TypeError, match=r"found \(float, A=, C=, H=\)"):
        cs.is_strongly_detectable(0.5, A=1, C=1, H=1)


def test_a_plain_plant_has_one_attack_on_any_sensor():
    sys = vehicle()
    gps = sys.output_labels[0]
    assert cs.detectability_analysis(sys).marginal.tolist() == [True, False, False]
    assert cs.security_index(sys).channels == cs.channels_to_protect(sys) == (gps,)
    assert cs.stealthy_attack(sys, [0])[0][gps].all()
