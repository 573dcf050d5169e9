"""The time and memory that `read_log` takes, as a log grows.

Run ``python -m benchmarks.logs``. With ``--against CHECKOUT``, files of a million rows
are also read by that version, each in a process of its own.
"""

import argparse
import csv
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


# Prints the seconds of CPU, and the peak of resident memory after imports and in all.
CHILD = """
import re, sys, time, warnings, control, pandas, control_smise
def peak():
    status = open("/proc/self/status").read()
    return 1024 * int(re.search("VmHWM:(.*)kB", status)[1])
warnings.simplefilter("ignore")
plant = control.ss(0.5, 1, [[1]] * 3, 0, 1, inputs="u", outputs=list("abc"))
before, start = peak(), time.process_time()
control_smise.read_log(sys.argv[1], plant)
print(time.process_time() - start, before, peak())
"""


def million_rows():
    """Return logs of about 52 MB: the name, the frame and how to save each."""
    rng, rows = np.random.default_rng(0), 10**6
    seconds = pd.RangeIndex(rows, name="time")
    plain = pd.DataFrame(200 * rng.normal(size=(rows, 4)), seconds, list("abcu"))
    wide = pd.DataFrame(3 * rng.normal(size=(rows, 8)), seconds, list("abcuwxyz"))
    start = pd.Timestamp("2024-05-20")
    stamped = plain.set_axis(start + pd.to_timedelta(seconds, "s"))
    late = 1000 * seconds + 100_000 * (seconds > 500) + rng.integers(600, size=rows)
    uneven = plain.set_axis(start + pd.to_timedelta(late, "ms"))
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S"}
    german |= {"encoding": "utf-8-sig", "lineterminator": "\r\n"}
    return [
        ("ISO stamps", stamped, {"float_format": "%.3f"}),
        ("seconds", plain, {"float_format": "%.6f"}),
        ("20.05.2024 and 1,5", stamped, {"float_format": "%.3f", **german}),
        ("quoted cells", stamped, {"float_format": "%.1f", "quoting": csv.QUOTE_ALL}),
        ("nine columns", wide, {"float_format": "%.2f"}),
        ("jitter and a gap", uneven, {"float_format": "%.2f"}),
    ]


def compare(checkout):
    """Compare the whole process's peak with another version's. This needs Linux."""
    for name, frame, options in million_rows():
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := Path(folder, "log.csv"), **options)
            command = [sys.executable, "-c", CHILD, path]
            ours, theirs = (
                np.array(subprocess.check_output(command, cwd=root).split(), float)
                for root in (Path(__file__).parents[1], checkout)
            )
            print(
                f"{name}, {path.stat().st_size / 1e6:.0f} MB: {ours[0]:.1f} s against "
                f"{theirs[0]:.1f}, peak {ours[2] / 1e6:.0f} MB against "
                f"{theirs[2] / 1e6:.0f}, of which imports {ours[1] / 1e6:.0f}"
            )
        time, _, memory = ours / theirs
        show(f"{time:.2f} of the time", met=time <= 1)
        show(f"{memory:.2f} of the peak memory", met=memory <= 1 / 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", metavar="CHECKOUT", type=Path)
    if checkout := parser.parse_args().against:
        compare(checkout)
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
