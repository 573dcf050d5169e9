"""The time and memory that `read_log` takes, as a log grows.

Run ``python -m benchmarks.logs``.
"""

import io

import control as ct
import numpy as np
import pandas as pd

import control_smise as cs
from benchmarks.measure import peak_bytes, timed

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


def main():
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
