"""What is compiled, when, and where it is kept."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from control_smise import compiled

PROJECT = Path(__file__).resolve().parents[1]


def run(script, folder=PROJECT, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(folder), **variables}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_importing_the_analysis_and_reading_a_log_need_no_numba(tmp_path):
    (tmp_path / "log.csv").write_text("time,a,b,c\n0,1,1,1\n1,2,2,2\n")
    script = f"""
import sys, control as ct, control_smise as cs
plant = ct.ss(0.5, 0, [[1], [1], [1]], 0, 1, outputs=["a", "b", "c"])
print(cs.detectability_analysis(plant))
print(cs.read_log({str(tmp_path / "log.csv")!r}, plant))
print("numba" in sys.modules)
"""
    assert run(script).stdout.split()[-1] == "False"


def test_the_loops_give_the_same_bounds_as_plain_python():
    """That is how they are debugged. It also checks their indices."""
    script = """
import control as ct, numpy as np, control_smise as cs
plant = ct.ss([[0.9, 0.1], [0, 0.5]], [[0], [1]], [[1, 0], [1, 1], [1, -1]], 0, 1)
y = np.zeros((3, 5))
y[0, 1], y[2, 3] = np.nan, 9
obs = cs.smise_observer(plant, 0.1, [0.1] * 3, 1, memory=2)
resp = cs.smise_response(obs, range(5), y, 0)
print(*np.ravel(resp.state_upper), *np.ravel(resp.compromised).astype(int))
"""
    plain, fast = (
        np.array(run(script, NUMBA_DISABLE_JIT=flag).stdout.split(), float)
        for flag in "10"
    )
    np.testing.assert_allclose(plain, fast, rtol=1e-6)


def test_a_loop_is_kept_where_its_folder_cannot_be_written_to(tmp_path):
    """It says so once, and compiles again after a change to what it imports."""
    package = tmp_path / "tiny"
    package.mkdir()
    (package / "compiled.py").write_text(Path(compiled.__file__).read_text())
    (package / "loops.py").write_text(
        "from .compiled import compiled\nfrom .sizes import STEP\n"
        "@compiled\ndef add(x):\n    return x + STEP\n"
        "@compiled\ndef twice(x):\n    return add(add(x))\n"
    )
    # Even root cannot make a folder where there is a file.
    (package / "__pycache__").write_text("")
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    for step, notices in ((1, 1), (1, 0), (2, 1)):
        (package / "sizes.py").write_text(f"STEP = {step}")
        done = run("from tiny.loops import twice; print(twice(0))", tmp_path, **home)
        assert int(done.stdout) == 2 * step
        assert done.stderr.count(compiled.NOTICE) == notices


def test_an_inlined_loop_keeps_its_own_arithmetic_and_is_renewed(tmp_path):
    """A change counts in the file of an inner loop, and in the compiler's options."""
    package, source = tmp_path / "tiny", Path(compiled.__file__).read_text()
    package.mkdir()
    (package / "outer.py").write_text(
        "from .compiled import compiled, compiled_search\nfrom .inner import lost\n"
        "@compiled_search\ndef search(x, y):\n    return lost(x, y)\n"
        "@compiled\ndef proof(x, y):\n    return lost(x, y)\n"
    )
    script = "from tiny.outer import *; print(search(1.0, 1e20), proof(1.0, 1e20))"
    reordering = source.replace("fastmath=False", "fastmath=True")
    # In the order that is written, x is lost beside y.
    for options, factor, expected in (
        (reordering, 1, 1),
        (reordering, 2, 2),
        (source, 2, 0),
    ):
        (package / "compiled.py").write_text(options)
        (package / "inner.py").write_text(
            "from .compiled import compiled\n"
            f"@compiled\ndef lost(x, y):\n    return {factor} * ((x + y) - y)\n"
        )
        done = run(script, tmp_path, PYTHONDONTWRITEBYTECODE="1")
        assert [float(x) for x in done.stdout.split()] == [expected] * 2
