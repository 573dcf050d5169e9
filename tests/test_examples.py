import json
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from plants import published_log

FOLDER = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a script in an empty directory; return its text, variables and files."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        variables = runpy.run_path(str(FOLDER / name), run_name="__main__")
        files = {path.name for path in tmp_path.iterdir() if path.stat().st_size}
        return capsys.readouterr().out, variables, files

    plt.close("all")
    yield run
    plt.close("all")


def test_quickstart(run):
    text, found, files = run("01_quickstart.py")
    proved = re.search(r"Compromised: camera \(proved at time ([\d.]+)\)\n", text)
    assert 4 < float(proved[1]) < 6
    assert found["resp"].contains(found["data"].states).all()
    assert files == {"quickstart.png"}


def test_paper(run):
    text, _, files = run("02_paper.py")
    assert text.splitlines() == [
        "4 attacks: 5 of 5 modes left; the sets hold: True",
        "2 attacks: 1 of 10 modes left; the sets hold: True",
    ]
    assert files == {
        f"paper_{x}_{n}.png" for x in ("residuals", "estimates") for n in "24"
    }


def test_protect_a_sensor(run):
    text, _, files = run("03_protect_a_sensor.py")
    assert "Protect: gps\n" in text
    assert "positions 10.0 m apart, readings 0.000000 apart" in text
    assert "Compromised: left (" in text
    assert files == {"stealthy_attack.png"}


def test_lqr_under_attack(run):
    text, found, files = run("04_lqr_under_attack.py")
    kalman, ours = (
        [float(x) for x in re.findall(rf"{name}, .* reaches (.*)", text)]
        for name in ("Kalman", "SMISE")
    )
    assert np.abs(found["plant"].poles()).max() > 1
    assert kalman[1] > 50 * kalman[0]
    assert ours[0] == ours[1] < 0.1
    assert files == {"lqr_under_attack.png"}


def test_quadruple_tank(run):
    text, found, files = run("05_quadruple_tank.py")
    verdicts = re.findall(r"True: (.*)\. Modes left after \d+ s: (.*)\.", text)
    assert verdicts == [(x, x) for x in ("healthy", "leak in tank 1", "weak pump 2")]
    assert files == {"quadruple_tank.png"}
    # Johansson's transfer matrix, which is printed to two digits.
    gains = [[2.6, 1.5], [1.4, 2.8]]
    np.testing.assert_allclose(found["tanks"]().dcgain(), gains, atol=0.05)


def test_csv_log(run):
    text, _, files = run("06_csv_log.py")
    assert "Compromised: right (proved at 2025-06-02 09:30:12)\n" in text
    assert files == {"drive.csv", "drive_report.csv", "drive_report.png"}
    assert pd.read_csv("drive_report.csv")["alarm"].tolist() == [0] * 120 + [1] * 80
    pd.read_csv("drive.csv").head(120).to_csv("clean.csv", index=False)
    assert run("06_csv_log.py", "clean.csv")[0].startswith("No alarm")


def test_the_stealthy_attack_starts_level_and_keeps_within_the_noise(run):
    _, found, _ = run("03_protect_a_sensor.py")
    vehicle, spoofed = found["vehicle"], found["spoofed"]
    x, u = np.asarray(spoofed.states), found["honest"].inputs
    w = x[:, 1:] - vehicle.A @ x[:, :-1] - vehicle.B @ u[:, :-1]
    assert not x[:, 0].any() and np.linalg.norm(w, axis=0).max() <= 0.005
    assert np.abs(spoofed.outputs[1:] - x[1]).max() <= 0.05


def test_gps_spoofing(run):
    text, found, files = run("08_gps_spoofing.py")
    (episode,) = found["resp"].episodes
    assert 60 < episode.start < 70 and not episode.ongoing
    assert "Compromised: gps\nMissing readings: 20 of gps." in text
    assert found["resp"].contains(found["data"].states).all()
    assert files == {"gps_spoofing.png"}


def test_choose_sensors(run):
    text, found, files = run("07_choose_sensors.py")
    assert text.startswith("Buy tacho and hall, for 110.")
    # With the drive and the tacho attacked, the Hall sensor's own bound is left.
    assert found["error"] == pytest.approx(0.8, rel=1e-3)
    assert files == {"choose_sensors.png"}


def test_power_grid(run):
    text, found, files = run("09_power_grid.py")
    assert "Scans that fail the χ² test: 0 of 120\n" in text
    assert "Modes left: 1 of 21: {flow 1-4, flow 3-4}\n" in text
    assert found["resp"].contains(found["data"].states).all()
    assert files == {"power_grid.png"}


def test_holes_and_two_faults(run):
    _, found, files = run("10_holes_and_faults.py")
    resp, truth = found["resp"], found["truth"]
    first, second = resp.episodes
    assert (first.channels, first.first) == (("wall",), 400)
    assert second.channels == ("probe",) and 600 < second.first < 680
    assert resp.missing[:, 520:530].all() and not resp.violated.any()
    assert resp.contains(truth.states).all()
    assert files == {"oven.csv", "holes_and_faults.png"}


def test_the_motes_page_quotes_its_script(run):
    text, _, files = run("../docs/figures/motes.py", str(published_log("motes.csv")))
    page = (FOLDER.parent / "docs" / "motes.rst").read_text("utf-8")
    assert text and all(line in page for line in text.splitlines())
    assert files == {"motes.png"}


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda x: x.stem)
def test_each_script_opens_with_a_title(script):
    quotes, title, rule = script.read_text("utf-8").splitlines()[:3]
    assert (quotes, rule) == ('"""', "=" * len(title))


def test_the_notebook_stores_no_outputs():
    cells = json.loads((FOLDER / "tutorial.ipynb").read_text("utf-8"))["cells"]
    assert cells and not any(cell.get("outputs") for cell in cells)


@pytest.mark.parametrize(
    "name, liar",
    [("11_pendulum", "encoder"), ("12_lane_change", "gps across (in gps)")],
)
def test_nonlinear_plants(run, name, liar):
    text, found, files = run(f"{name}.py")
    assert f"Compromised: {liar}\n" in text and files == {f"{name[3:]}.png"}
    assert found["resp"].contains(found["data"].states).all()


def test_valve(run):
    _, found, files = run("13_valve.py")
    opens, shuts = found["resp"].switches
    assert opens.earliest <= 40 <= opens.latest and shuts.earliest <= 80 <= shuts.latest
    assert not found["resp"].violated.any() and files == {"valve.png"}
