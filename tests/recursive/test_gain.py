"""The choice among gains of nearly the least H∞ norm."""

import numpy as np
import oracles
import plants

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)


def test_a_small_bank_has_the_narrower_gain_and_a_large_one_is_still_optimal():
    ratios = []
    for seed in (5, 6, 7):
        plant = plants.random_plant(seed, 2 + seed % 4, 2, 3 + seed % 3, radius=0.9)
        G, H = plant.B[:, :1], np.zeros((plant.noutputs, 1))
        best = oracles.optimal_gamma(plant.A, G, plant.C, H, *BOUNDS[:2])
        widths = []
        for copies in (1, 33):
            model = cs.hidden_mode_ss(plant, [(G, H)] * copies)
            mode = cs.smise_observer(model, *BOUNDS, window=1).observers[-1]
            assert 1 - 1e-4 <= mode.gamma / best <= 1.005
            widths.append(np.log(np.asarray(mode.steady_half_widths)).mean())
        ratios.append(np.exp(widths[0] - widths[1]))
    assert max(ratios) <= 1 + 1e-9 and min(ratios) < 0.999
