"""The README and the manual keep up with the package."""

import re
from pathlib import Path

import control as ct
import numpy as np

import control_smise as cs

ROOT = Path(__file__).resolve().parents[1]
README = (ROOT / "README.md").read_text("utf-8")


def test_the_quick_start_is_the_first_example():
    script = (ROOT / "examples" / "01_quickstart.py").read_text("utf-8")
    (shown,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    assert shown == script.split('"""\n\n', 1)[1]


def test_the_five_lines_lead_from_a_log_to_a_verdict(tmp_path, monkeypatch, capsys):
    plant = ct.ss(0.5, 1, [[1]] * 3, 0, dt=1, inputs="pump", outputs=["a", "b", "c"])
    t = np.arange(400)
    noise = {"process_noise": 0.05, "sensor_noise": 0.05, "rng": 0}
    data = cs.attack_response(plant, t, np.sin(t), 0, {"b": 3 * (t == 350)}, **noise)
    monkeypatch.chdir(tmp_path)
    data.to_pandas().to_csv("run.csv", index=False)
    (shown,) = re.findall(r"```py\n(.*?)```", README, re.DOTALL)
    exec(shown, {"cs": cs, "plant": plant})
    assert "Compromised: b\n" in capsys.readouterr().out


def test_the_readme_lists_every_page():
    pages = {path.stem for path in (ROOT / "docs").glob("*.rst")} - {"index"}
    assert pages <= set(re.findall(r"\]\(docs/(\w+)\.rst\)", README))


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.rst").read_text("utf-8")
    listed = set(re.findall(r"^   (\w+)$", page, re.MULTILINE))
    assert listed == {*cs.__all__, *cs.paper.__all__} - {"paper"}
