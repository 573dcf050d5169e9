"""A type whose numbers lie further apart than the noise bounds allow."""

import warnings

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_smise as cs

PLANT = ct.ss(0.5, 0.5, [[1], [1]], 0, 1, inputs="u", outputs=["a", "b"])
T = np.arange(4.0)


@pytest.fixture(scope="module")
def obs():
    return cs.smise_observer(PLANT, 0.02, [0.02, 1], None, max_attacks=0, memory=2)


def stream(obs, Y, u):
    tracker = obs.start()
    for y, each in zip(Y.T, u, strict=True):
        tracker.step(y, each)


def loop(obs, Y, u):
    tracker = obs.start()
    tracker.update({"a": Y[0, 0], "b": Y[1, 0]})
    tracker.predict(u[0])


def frame(Y, u):
    return pd.DataFrame({"time": T, "A": Y[0], "b": Y[1], "u": u})


def simulation(Y, u):
    names = {"output_labels": ["a", "b"], "input_labels": ["u"]}
    return ct.TimeResponseData(T, Y, inputs=u[None], **names)


ENTRANCES = [
    lambda obs, Y, u: cs.smise_response(obs, T, Y, u),
    lambda obs, Y, u: cs.smise_response(obs, T, [*Y], [*u]),
    lambda obs, Y, u: cs.smise_response(obs, {"a": Y[0], "b": Y[1], "u": u}),
    lambda obs, Y, u: cs.smise_response(obs, frame(Y, u)),
    lambda obs, Y, u: cs.smise_response(obs, cs.read_log(frame(Y, u), obs)),
    lambda obs, Y, u: cs.smise_response(obs, simulation(Y, u)),
    stream,
    loop,
]


def said(run, obs, level, outputs, inputs):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        run(obs, np.full((2, 4), level, outputs), np.full(4, level, inputs))
    return [str(x.message) for x in seen]


@pytest.mark.parametrize("run", ENTRANCES)
def test_every_entrance_warns_once_and_names_the_type(obs, run):
    # With 24 bits, the numbers from 2**21 to 2**22 are 1/4 apart; with 11, those from
    # 64 to 128 are 1/16 apart.
    (text,) = said(run, obs, 4e6, "float32", float)
    assert text.startswith("'a' is given as float32, whose numbers near 4e+06 are 0.25")
    (text,) = said(run, obs, 100, "float16", float)
    assert "'a' is given as float16" in text and "0.0625 apart" in text
    # An error in u is halved on its way to the state, whose noise bound is 0.02.
    (text,) = said(run, obs, 4e6, float, "float32")
    assert "'u' is given as float32" in text and "an error of 0.04" in text
    assert not said(run, obs, 100, "float32", "float32")
    assert not said(run, obs, 4e6, float, float)


@pytest.mark.filterwarnings("error")
def test_each_signal_has_its_own_type_and_bound(obs):
    log = frame(np.full((2, 4), 4e6), 4e6).astype({"b": "float32"})
    cs.smise_response(obs, log)
    with pytest.warns(UserWarning, match="'b' is given as float32"):
        cs.smise_response(obs, log, accuracy={"b": 0.1})


def test_a_safety_filter_warns_too(obs):
    loop = cs.safety_filter(obs, {"a": (0, 5e6)}, horizon=2).start()
    with pytest.warns(UserWarning, match="'a' is given as float32"):
        loop.step(np.full(2, 4e6, "float32"), 4e6)
