"""Every allowance that the recursive observer makes for floating point, and why.

One rounding changes a number by at most EPS / 2 of itself. So a sum of j products, in
any order, is off by at most j EPS / 2 times the sum of their sizes, to first order.
Each allowance below is at least twice that, which covers the higher orders and the
rounding of the allowance itself. design/rounding.py carries one step's error through
time, and the manual's mathematics has the proof.
"""

from ..arrays import EPS, WIDE_EPS
from ..models.mode import Plant

# A bank works on signals times this power of 2, so that the largest float that an
# attacker can send does not overflow.
UNIT = 2.0**-128

# Gains that add up to less than this cannot overflow on such signals, nor on the
# estimate of a state that is a finite float.
SAFE_GAIN = 2.0**-8 / UNIT

# What underflow can hide, in the user's units. Times UNIT it is 3e-149, whose square
# is still a normal float; the square of a much smaller number is lost from a norm.
UNDERFLOW = 1e-110

# A smaller 2-norm may have lost the squares of its entries to underflow.
LEAST_NORM = 1e-140

# Added under the root of 1 − π², where the square, the difference and the root round.
RADIUS_MARGIN = 4 * EPS

# Columns of length 1 that are dependent to within this round-off count as dependent.
ROUND_OFF = 64 * EPS

# Attacks on dependent columns can cancel, so no reading bounds their size, nor what the
# plant's own sums lose of them. That is covered while no such channel's effect is more
# than so many times their joint effect.
CANCELLATION = 1e6

# The largest noise bound, and gain to a channel: the square of more would overflow.
LARGEST = 1e100


def sum_error(terms: int) -> float:
    """Return the error of a sum of products, per sum of their sizes."""
    return terms * EPS


def wide_error(terms: int) -> float:
    """Return the same for a sum that is formed in ``numpy.longdouble``."""
    return terms * WIDE_EPS


def step_terms(plant: Plant) -> int:
    """Return the length of all the sums that one step passes through.

    The plant's two equations and the observer's step each have at most n + m + l + p
    products, and so have the stored matrices. The 12 is for joining partial sums.
    """
    return 2 * (sum(plant.B.shape) + sum(plant.H.shape)) + 12


def precision(plant: Plant) -> float:
    """Return the relative error of one step."""
    return sum_error(step_terms(plant))


def drive_terms(plant: Plant) -> int:
    """Return the length of the sum that adds G d to B u and w, and then to A x."""
    return plant.B.shape[1] + plant.G.shape[1] + 4


def schedule_factor(samples: int, terms: int) -> float:
    """Return the factor that rounds a support function outwards.

    It is a sum of positive numbers, two for each sample, each a norm of `terms`.
    """
    return 1 + 2 * sum_error(samples + terms + 8)


def generators_factor(dim: int, generators: int) -> float:
    """Return the factor by which a set grows, for the sum in its support function.

    The room in `precision` covers that sum for twice as many generators as dimensions.
    """
    return 1 + sum_error(generators) * (generators > 2 * dim)


def gram_margin(rows: int, columns: int) -> float:
    """Return the share by which the diagonal of M Mᵀ is raised, before its root.

    With s the norms of M's rows, the product and Cholesky's factor R together are off
    by at most (rows + columns + 2) EPS / 2 times s sᵀ, and s sᵀ ≤ rows diag(s²). So a
    quarter of the margin gives ‖c R‖ ≥ ‖c M‖. The rest covers the rounding of c R.
    """
    return 2 * rows * sum_error(rows + columns + 2)


def taps_factor(taps: int, plant: Plant) -> float:
    """Return the factor on the residuals' rounding in a minimax correction.

    It counts once for the residuals and once for the sweep. It is at least `precision`
    times a residual's size, so the sum over the taps is a further share of it.
    """
    return 2 + taps / step_terms(plant)


def window_factor(taps: int) -> float:
    """Return the same for a window's test, since a step has at least 16 terms."""
    return 2 + taps / 16


def initial_factor(taps: int) -> float:
    """Return the same for sample 0's residuals, with a whole share for each tap."""
    return 2 + taps


def comparison_factor(terms: int) -> float:
    """Return the factor on a window's support function before it refutes a mode.

    Its norms, their sum, the parity's radius and the comparison each round.
    """
    return 1 + 4 * sum_error(terms)


def spectral_factor(rows: int) -> float:
    """Return the factor on LAPACK's largest singular value of a rounded matrix."""
    return 1 + 8 * sum_error(rows)


def vertex_error(rows: int, columns: int) -> float:
    """Return the error of the largest ‖M t‖ on a cube, per sum of M's columns' norms.

    The squared norm is expanded over two halves of t, which takes four sums.
    """
    return 4 * sum_error(rows + columns)
