"""Swing models of the IEEE 14-, 39- and 118-bus grids, from PYPOWER's cases.

Each generator is a constant voltage behind its transient reactance, and swings by

    M δ'' + D δ' = mechanical power - electrical power.

Each load is the admittance that draws its power in the case's power flow. The
network is reduced to the generators and linearised about that flow. The states are
the rotor angles, then the speeds; the inputs are the mechanical powers. Powers are
per unit of 100 MVA. The cases hold no machine data, so `GRIDS` has our choice.

=====  ======  =======  ==================================================  ======
buses  states  sensors  what they read, in order                            dt (s)
=====  ======  =======  ==================================================  ======
14     10      35       14 bus injections, 20 line flows, a rotor angle     0.5
39     20      57       10 generator powers, 46 line flows, a rotor angle   0.02
118    108     305      118 bus injections, 186 line flows, a rotor angle   0.02
=====  ======  =======  ==================================================  ======

Only the last sensor sees all the angles turn together, so it must be protected. A
bus with no load and no generator injects nothing, and its sensor reads only noise.
"""

from typing import NamedTuple

import control as ct
import numpy as np
from pypower import api as pypower
from pypower import idx_brch, idx_bus, idx_gen

OMEGA = 2 * np.pi * 60


class Grid(NamedTuple):
    """What a case leaves open.

    The machine constants are per unit of each generator's largest power if
    `rated`, and otherwise of 100 MVA.
    """

    inertia: float
    damping: float
    reactance: float
    rated: bool
    reads_every_bus: bool
    dt: float


GRIDS = {
    # Unit inertia and damping, as in the literature on secure estimation.
    14: Grid(
        inertia=1, damping=1, reactance=0.1, rated=False, reads_every_bus=True, dt=0.5
    ),
    # An inertia constant H of 4 s and no damping, which makes the bounds slow to sum.
    39: Grid(
        inertia=2 * 4 / OMEGA,
        damping=0,
        reactance=0.3,
        rated=True,
        reads_every_bus=False,
        dt=0.02,
    ),
    # The same machines, damped so that a swing decays as exp(-t / 2 s).
    118: Grid(
        inertia=2 * 4 / OMEGA,
        damping=2 * 4 / OMEGA,
        reactance=0.3,
        rated=True,
        reads_every_bus=True,
        dt=0.02,
    ),
}


def grid(buses, sampled=True):
    """Return the model of the grid with 14, 39 or 118 buses."""
    choice, case = GRIDS[buses], power_flow(buses)
    count = len(case["gen"])
    rating = np.ones(count)
    if choice.rated:
        rating = case["gen"][:, idx_gen.PMAX] / case["baseMVA"]
    generated, injected, flows = sensitivities(case, choice.reactance / rating)
    per_inertia = np.diag(1 / (choice.inertia * rating))
    I, zero = np.eye(count), np.zeros((count, count))
    A = np.block(
        [[zero, I], [-per_inertia @ generated, -choice.damping / choice.inertia * I]]
    )
    seen = np.vstack([injected if choice.reads_every_bus else generated, flows, I[0]])
    plant = ct.ss(A, np.vstack([zero, per_inertia]), np.hstack([seen, 0 * seen]), 0)
    return plant.sample(choice.dt) if sampled else plant


def vulnerable(plant):
    """Return the sensors that may be attacked: all but the rotor angle."""
    return range(plant.noutputs - 1)


def power_flow(buses):
    """Return a solved case, with its buses numbered from 0."""
    case = getattr(pypower, f"case{buses}")()
    solved, converged = pypower.runpf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    if not converged:
        raise RuntimeError(f"the power flow of the {buses}-bus case did not converge")
    return pypower.ext2int(solved)


def sensitivities(case, reactance):
    """Return the derivatives, by the rotor angles, of three kinds of real power.

    They are each generator's, each bus's net injection and each line's flow.
    """
    base, bus, gen, branch = (case[key] for key in ("baseMVA", "bus", "gen", "branch"))
    network, lines, _ = (Y.toarray() for Y in pypower.makeYbus(base, bus, branch))
    V = bus[:, idx_bus.VM] * np.exp(1j * np.radians(bus[:, idx_bus.VA]))
    loads = (bus[:, idx_bus.PD] - 1j * bus[:, idx_bus.QD]) / base / np.abs(V) ** 2
    at = np.eye(len(bus))[gen[:, idx_gen.GEN_BUS].astype(int)]
    current = np.conj((gen[:, idx_gen.PG] + 1j * gen[:, idx_gen.QG]) / base / (at @ V))
    E = at @ V + 1j * reactance * current

    # Every voltage and current is a matrix times E, the voltages inside the machines.
    machines = np.diag(1 / (1j * reactance))
    loaded = network + np.diag(loads) + at.T @ machines @ at
    voltages = np.linalg.solve(loaded, at.T @ machines)
    currents = machines - machines @ at @ voltages

    def derivative(voltage, current):
        """Differentiate Re(v conj(i)); a rotor's turn by dδ moves its E by j E dδ."""
        v, i = (voltage @ E)[:, None], (current @ E)[:, None]
        return np.real(voltage * 1j * E * np.conj(i) + v * np.conj(current * 1j * E))

    return (
        derivative(np.eye(len(gen)), currents),
        derivative(voltages, at.T @ currents - loads[:, None] * voltages),
        derivative(voltages[branch[:, idx_brch.F_BUS].astype(int)], lines @ voltages),
    )
