"""
Which sensors should I buy?
===========================

A motor's speed must be known to 1 rad/s, even if its drive or one sensor is attacked.

It has one encoder. Which of four more sensors meet that target at the least cost?
"""

import control as ct
import matplotlib.pyplot as plt

import control_smise as cs

# What each sensor reads of (angle, speed), its accuracy, and its price.
sensors = {
    "encoder": ([1, 0], 0.002, 0),
    "resolver": ([1, 0], 0.004, 60),
    "tacho": ([0, 1], 0.2, 90),
    "hall": ([0, 1], 0.8, 20),
    "emf": ([0, 1], 3.0, 5),
}
process_noise, initial_error = [1e-4, 1e-2], [0.01, 0.1]


def motor(names):
    """Return the model with these sensors, and their noise."""
    A, B, C = [[0, 1], [0, -4]], [[0], [30]], [sensors[x][0] for x in names]
    sys = ct.ss(A, B, C, 0, inputs="volts", outputs=names, states=["angle", "speed"])
    model = cs.sparse_attack_ss(sys.sample(0.01), sensors="all", actuators="all")
    return model, {x: sensors[x][1] for x in names}


everything, sensor_noise = motor(list(sensors))
prices = {x: sensors[x][2] for x in sensors if x != "encoder"}
bought = cs.sensors_to_add(
    everything,
    candidates=list(prices),
    costs=prices,
    target={"speed": 1.0},
    process_noise=process_noise,
    sensor_noise=sensor_noise,
    initial_error=initial_error,
    samples=50,
)
print(f"Buy {' and '.join(bought)}, for {sum(prices[x] for x in bought)}.")

# Compare the choice with a cheaper one.
figure, panels = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for ax, extra in zip(panels, (["resolver", "emf"], bought), strict=True):
    model, sensor_noise = motor(["encoder", *extra])
    worst = cs.worst_case_error(model, process_noise, sensor_noise, initial_error, 50)
    print(f"\nWith {' and '.join(extra)}:\n{worst}")

    # The evidence: two runs that give the very same readings.
    for run, mode in zip(worst.records("speed"), worst.modes["speed"], strict=True):
        ax.plot(run.time, run.states["speed"], ".-", label=f"attack on {mode}")
    error = worst.half_widths["speed"]
    ax.set(ylabel="Speed [rad/s]", title=f"With {' and '.join(extra)}: ±{error:.2g}")
    ax.legend(loc="upper left")
panels[-1].set_xlabel("Time [s]")
figure.suptitle("Two runs with the same readings")
figure.savefig("choose_sensors.png")
