"""The time and memory that `read_log` takes, as a log grows.

Run ``python -m benchmarks.logs``. With ``--against CHECKOUT``, a file of a million rows
is also read by that version, each in a process of its own.
"""

import argparse
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import control as ct
import numpy as np
import pandas as pd

import control_smise as cs
from benchmarks.measure import peak_bytes, show, timed

PLANT = ct.ss(0.5, 1, np.ones((4, 1)), 0, 1, inputs="u", outputs=list("abcd"))
SIZES = (10_000, 100_000)


def european(number):
    return f"{number:_.2f}".replace(".", ",").replace("_", ".")


def files(rows):
    """Return a log of nine columns, six of them in use, saved in three ways."""
    values = 2000 * np.random.default_rng(0).normal(size=(rows, 8))
    frame = pd.DataFrame(values, columns=list("abcduxyz")).rename_axis("time")
    stamped = frame.set_axis(pd.date_range("2024-05-20", periods=rows, freq="s"))
    return {
        "seconds": frame.to_csv(float_format="%.2f"),
        "ISO stamps": stamped.to_csv(float_format="%.2f"),
        "20.05.2024 and 1.234,56": stamped.to_csv(
            sep=";", float_format=european, date_format="%d.%m.%Y %H:%M:%S"
        ),
    }


def cost(text):
    """Return the seconds of CPU and the peak bytes that reading takes."""
    content = text.encode()
    seconds, _ = timed(cs.read_log, io.BytesIO(content), PLANT)
    return np.array([seconds, peak_bytes(cs.read_log, io.BytesIO(content), PLANT)])


# Prints the seconds of CPU, the peak of resident memory, and how much of it is new.
CHILD = """
import re, sys, time, control, pandas, control_smise
def peak():
    status = open("/proc/self/status").read()
    return 1024 * int(re.search("VmHWM:(.*)kB", status)[1])
plant = control.ss(0.5, 1, [[1]] * 3, 0, 1, inputs="u", outputs=list("abc"))
before, start = peak(), time.process_time()
control_smise.read_log(sys.argv[1], plant)
print(time.process_time() - start, peak(), peak() - before)
"""


def million_rows(checkout):
    """Compare this version with another on a file of 52 MB. This needs Linux."""
    values = 200 * np.random.default_rng(0).normal(size=(10**6, 4))
    stamps = pd.date_range("2024-05-20", periods=len(values), freq="s", name="time")
    with tempfile.TemporaryDirectory() as folder:
        path, costs = Path(folder, "log.csv"), []
        pd.DataFrame(values, stamps, list("abcu")).to_csv(path, float_format="%.3f")
        for root in (Path(__file__).parents[1], checkout):
            output = subprocess.check_output(
                [sys.executable, "-c", CHILD, path], cwd=root
            )
            costs.append(np.array(output.split(), float))
            seconds, peak, new = costs[-1] / [1, 1e6, 1e6]
            print(f"{root}: {seconds:.1f} s, adds {new:.0f} MB, peak {peak:.0f} MB")
    time, _, memory = costs[0] / costs[1]
    show(f"{time:.2f} of the time", met=time <= 1)
    show(f"{memory:.2f} of the added memory", met=memory <= 1 / 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", metavar="CHECKOUT", type=Path)
    if checkout := parser.parse_args().against:
        million_rows(checkout)
    small, large = map(files, SIZES)
    cost(files(10)["ISO stamps"])
    for name in small:
        few, many = cost(small[name]), cost(large[name])
        print(
            f"{name}: {many[0]:.2f} s and {many[1] / 1e6:.0f} MB for {SIZES[1]:,} rows "
            f"({len(large[name]) / 1e6:.1f} MB), which is {many[0] / few[0]:.1f} and "
            f"{many[1] / few[1]:.1f} times what {SIZES[0]:,} take"
        )


if __name__ == "__main__":
    main()
