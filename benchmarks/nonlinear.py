"""Widths and times of the horizon observer on nonlinear plants.

Run ``python -m benchmarks.nonlinear [widths] [rego] [speed] [drive]``. The plants are
those of ``tests/nonlinear_plants.py``. With ``--against CHECKOUT``, the linear steps of
the row `speed` are timed in that version of the package.
"""

import os
import subprocess
import sys
import warnings

import control as ct
import nonlinear_plants
import numpy as np
import pandas as pd
import plants
from nonlinear_plants import CASES, simulate

import control_smise as cs
from benchmarks import measure
from benchmarks.measure import show, timed

MEMORY = 12
ROWS = ("widths", "rego", "speed", "drive")
# Times a streamed step of a linear plant of the car's size, in any version.
LINEAR_STEP = """
import time, control as ct, numpy as np, control_smise as cs
A = [[1, 0, -0.4], [0, 1, 1.1], [0, 0, 1]]
C = [[1, 0, 0], [0, 1, 0], [0.8, -0.6, 0], [-0.8, -0.6, 0], [-0.4, 0.9, 0]]
car = ct.ss(A, np.eye(3, 2), C, 0, 0.1)
noise = [0.02, 0.02, 0.003], [0.5, 0.5, 0.3, 0.3, 0.3]
data = cs.attack_response(
    car, 0.1 * np.arange(340), process_noise=noise[0], sensor_noise=noise[1], rng=0
)
tracker = cs.smise_observer(car, *noise, [1, 1, 0.1], memory=12, max_attacks=1).start(0)
for k, y in enumerate(np.array(data.outputs).T):
    if k == 40:
        start = time.process_time()
    tracker.step(y, [0, 0])
print((time.process_time() - start) / 300)
"""


def observer(case, **options):
    """Return an observer of a case, by default for an attack on any one sensor."""
    plant = case.system
    if not plant.isdtime(strict=True):
        plant = cs.sample_nlsys(plant, case.period)
    options = {"memory": MEMORY, "max_attacks": 1, "progress": False} | options
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the bounds on .* can grow")
        return cs.smise_observer(
            plant, case.process, case.sensor, case.initial, **options
        )


def respond(obs, case, motion):
    signals = motion.time, motion.outputs, motion.inputs
    return cs.smise_response(obs, *signals, initial_state=case.start)


def half_widths(resp):
    return (np.asarray(resp.state_upper) - np.asarray(resp.state_lower)) / 2


def width_ratios(case, samples, checked, attacks=1, quiet=True, **options):
    """Return half-widths (checked, states) over the limit of the linearised plant.

    A `quiet` record has no noise, which leaves the widest sets: the limit's own case.
    """
    silent = {name: 0 * np.array(getattr(case, name)) for name in case._fields[4:7]}
    motion = simulate(
        case._replace(**silent) if quiet else case, samples, corners=False
    )
    resp = respond(observer(case, max_attacks=attacks, **options), case, motion)
    A, C = nonlinear_plants.jacobians(case, motion)
    # Without noise, every mode survives, and each distrusts one sensor.
    distrusted = [(i,) for i in range(len(case.sensor))] if attacks else [()]
    limits = [
        nonlinear_plants.linearised_limit(case, A[: k + 1], C[: k + 1], distrusted)
        for k in checked
    ]
    return half_widths(resp)[:, checked].T / limits


def rego_ratios(samples, points, seed):
    """Return the mean widths with ``exact=True`` over a sampled inner bound's."""
    case = nonlinear_plants.rego()
    motion = simulate(case, samples, seed, corners=False)
    resp = respond(observer(case, max_attacks=0, exact=True), case, motion)
    assert measure.inside(resp.state_lower, motion.states, resp.state_upper)
    inner = nonlinear_plants.sampled_widths(case, motion, points)
    return 2 * half_widths(resp).mean(axis=1) / inner.mean(axis=1)


def read_drive(path):
    """Return the published drive at the GPS's period: its time, fixes and inputs."""
    raw = pd.read_csv(path)
    step = ((raw["millis"] - raw["millis"][0]) // 100).astype(int)
    steps = np.arange(step.max() + 1)
    # The logger repeats a fix until the next, and a repeat is no reading.
    place = raw[["longitude", "latitude"]]
    fixes = place[place.diff().ne(0).any(axis=1)].groupby(step).first().reindex(steps)
    metres = 111_250 * np.array([np.cos(np.radians(place["latitude"][0])), 1])
    inputs = raw[["speed", "yawrate"]].groupby(step).mean().reindex(steps).ffill()
    return (
        0.1 * steps,
        ((fixes - place.iloc[0]) * metres).to_numpy().T.copy(),
        (inputs * [1 / 3.6, np.pi / 180]).to_numpy().T.copy(),
    )


# The GPS lags in the sharp turn. With less than this, the exact sets are empty there.
DRIVE_NOISE = {"process_noise": [0.3, 0.3, 0.005], "sensor_noise": [2.5, 2.5]}


def drive_observer():
    """Return an observer of position and heading, with the GPS as the one suspect."""
    car = ct.nlsys(
        lambda t, x, u, params: [u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]],
        lambda t, x, u, params: x[:2],
        states=["east", "north", "heading"],
        inputs=["speed", "yaw rate"],
        outputs=["gps east", "gps north"],
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the bounds on .* can grow")
        return cs.smise_observer(
            cs.sample_nlsys(car, 0.1),
            **DRIVE_NOISE,
            initial_error=[2, 2, 0.6],
            memory=20,
            groups={"gps": ["gps east", "gps north"]},
            max_attacks=1,
        )


def drive_alarms(obs, drive, jump=(0, 0), first=0, samples=None):
    """Return the alarm at each sample, if the GPS jumps at the sample `first`."""
    time, fixes, inputs = (part[..., :samples].copy() for part in drive)
    fixes[:, first:] += np.reshape(jump, (2, 1))
    start = [0, 0, np.radians(60)]  # The first street runs north-north-east.
    return cs.smise_response(obs, time, fixes, inputs, initial_state=start).alarm


class Table:
    def __init__(self, args):
        self.args = args

    def widths(self):
        """the worst half-width over the limit of the plant linearised along its path"""
        for name, build in CASES.items():
            ratios = [
                width_ratios(build(), 100, [19, 39, 69, 99], attacks).max()
                for attacks in (0, 1)
            ]
            text = f"{name}: {ratios[0]:.3f} with no attack, {ratios[1]:.3f} with one"
            show(text, max(ratios) <= 1.25)

    def rego(self):
        """mean widths with exact=True over a sampled inner bound, in 100 samples"""
        for seed in range(3):
            ratios = rego_ratios(100, 100_000, seed)
            show(f"seed {seed}: {ratios.round(3)}", ratios.max() <= 1.1)

    def speed(self):
        """a streamed step of the steered car, and a record's time by its length"""
        case = nonlinear_plants.steering()
        case = case._replace(inputs=lambda t, x: [12, 0.06 + 0.1 * np.sin(t)])
        motion, obs = simulate(case, self.args.samples, corners=False), observer(case)
        tracker = obs.start(case.start)
        measure.feed(tracker, motion, slice(40))
        step = timed(measure.feed, tracker, motion, slice(40, 340))[0] / 300
        folder = self.args.against or os.getcwd()
        linear = float(
            subprocess.check_output([sys.executable, "-c", LINEAR_STEP], cwd=folder)
        )
        show(f"{1e3 * step:.2f} ms a step, or {step / linear:.1f} linear steps")
        quarter = motion._make(part[..., : self.args.samples // 4] for part in motion)
        short, long = (timed(respond, obs, case, part)[0] for part in (quarter, motion))
        show(
            f"4 times the record takes {long / short:.2f} times as long",
            long < 5 * short,
        )

    def drive(self):
        """the least jump of the GPS that raises the alarm on the published drive"""
        drive, obs = read_drive(plants.published_log("car.csv")), drive_observer()
        alarms = drive_alarms(obs, drive).sum()
        show(f"{alarms} alarms in {len(drive[0])} samples", not alarms)
        for first in (150, 300, 450):
            least = []
            for direction in ([1, 0], [-1, 0], [0, 1], [0, -1]):
                missed, caught = 0.0, 16.0
                while caught - missed > 0.25:
                    size = (missed + caught) / 2
                    jump = size * np.array(direction)
                    alarm = drive_alarms(obs, drive, jump, first, first + 10).any()
                    missed, caught = (missed, size) if alarm else (size, caught)
                least.append(caught)
            show(f"at {first / 10:.0f} s, to the E, W, N and S: {least} m within 1 s")


if __name__ == "__main__":
    parser = measure.command_line(__doc__, ROWS)
    parser.add_argument("--against", metavar="CHECKOUT")
    measure.run_rows(parser, ROWS, Table)
