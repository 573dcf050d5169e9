"""Plants for the tests: the paper's, generated ones and published ones."""

import json
from pathlib import Path
from unittest import SkipTest

import control as ct
import numpy as np

from benchmarks import grids

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "plants"

PUBLISHED = [
    *("ctdsx_ammonia", "ctdsx_b767", "ctdsx_bus_lateral", "ctdsx_distillation8"),
    *("ctdsx_drum_boiler", "ctdsx_j100", "ctdsx_l1011", "ctdsx_platoon"),
    *("ctdsx_springs3", "ctdsx_springs30", "dtdsx_chemical", "dtdsx_paper_machine"),
    *("dtdsx_rolling_mill", "dtdsx_satellite", "dtdsx_slow_fast", "ieee14", "ieee39"),
    *("measured_tclab", "quadtank_min", "quadtank_nonmin", "ugv"),
]

# Khajenejad and Yong's example.
PAPER_A = np.array(
    [
        [0.5, 2, 0, 0, 0],
        [0, 0.2, 1, 0, 1],
        [0, 0, 0.3, 0, 1],
        [0, 0, 0, 0.7, 1],
        [0, 0, 0, 0, 0.1],
    ]
)
PAPER_G = np.array([[1], [0.1], [0.1], [1], [0]])
PAPER_H = np.eye(5)[:, :4]
PAPER_BOUNDS = (0.02, 1e-4, 0.5)


def paper_plant():
    return ct.ss(PAPER_A, np.zeros((5, 1)), np.eye(5), 0, dt=1)


def random_plant(seed, n=4, m=2, l=4, radius=0.9, feedthrough=False):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    B, C, D = (rng.standard_normal(shape) for shape in ((n, m), (l, n), (l, m)))
    return ct.ss(A, B, C, D * feedthrough, dt=1)


def in_units(plant, seed, decades):
    """Return a plant with each signal in units up to so many decades off."""
    rng, (A, B, C, D) = np.random.default_rng(seed), ct.ssdata(plant)
    x, u, y = (10 ** rng.uniform(-decades, decades, k) for k in (*B.shape, len(C)))
    rows, outputs = x[:, None], y[:, None]
    return ct.ss(A * x / rows, B * u / rows, C * x / outputs, D * u / outputs, plant.dt)


def with_poles(seed, poles, l=4):
    """Return a random plant with these real poles."""
    _, B, C, D = ct.ssdata(random_plant(seed, len(poles), l=l))
    T = np.linalg.qr(np.random.default_rng(seed).standard_normal((len(B),) * 2))[0]
    return ct.ss(T * poles @ T.T, B, C, D, dt=1)


def vehicle(mass=1.0):
    """Return a mass with friction, a sensor of its position and two of its speed."""
    A, B = [[0, 1], [0, -0.7 / mass]], [[0], [1 / mass]]
    return ct.ss(A, B, [[1, 0], [0, 1], [0, 1]], 0)


def springs(masses=3):
    """Return a lightly damped chain, pushed at its ends, with each position read."""
    I = np.eye(masses)
    stiffness = 2 * I - np.eye(masses, k=1) - np.eye(masses, k=-1)
    A = np.block([[0 * I, I], [-stiffness, -0.05 * stiffness]])
    return ct.ss(A, np.vstack([0 * I, I])[:, [0, -1]], np.hstack([I, 0 * I]), 0)


# These need no files, and have between them what makes the published plants hard.
GENERATED = {
    "badly scaled": lambda: in_units(random_plant(30, 6, 2, 4), 30, decades=3),
    "slow": lambda: with_poles(31, [0.9999, 0.999, 0.99, 0.9]),
    "stiff": lambda: with_poles(32, [0.998, 0.5, 1e-4, 1e-9, 0], l=3),
    "unstable": lambda: random_plant(33, 5, 2, 4, radius=1.2),
    "feedthrough": lambda: random_plant(34, 4, 2, 4, feedthrough=True),
    "vehicle": lambda: vehicle().sample(0.05),
    "springs": lambda: springs().sample(0.3),
    "grid14": lambda: grids.grid(14),
    "grid39": lambda: grids.grid(39),
}
SMALL = [name for name in GENERATED if name != "grid39"]
GRID_HELP = "use the grids in ../shared/plants, not those built from PYPOWER's cases"


def named_plant(name):
    """Return a generated or a published plant, in discrete time."""
    return GENERATED[name]() if name in GENERATED else published_plant(name)


def grid(buses, published=False):
    return published_plant(f"ieee{buses}") if published else grids.grid(buses)


def published_file(name):
    path = FOLDER / name
    if not path.exists():
        raise SkipTest(f"the published plants are not at ../shared/plants ({name})")
    return path


def published_log(name):
    path = FOLDER.parent / "logs" / name
    if not path.exists():
        raise SkipTest(f"the published logs are not at ../shared/logs ({name})")
    return path


def published_data(name):
    return json.loads(published_file(f"{name}.json").read_text())


def published_plant(name, sampled=True):
    data = published_data(name)
    sys = ct.ss(*(data[key] for key in "ABCD"), dt=data["dt"])
    return sys.sample(data["suggested_dt"]) if sampled and not sys.dt else sys
