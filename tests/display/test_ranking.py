"""Incidents, their rankings, and the names of groups in the report."""

import control as ct
import numpy as np
import pytest

import control_smise as cs

PLANT = ct.ss(0.5, 1, np.ones((6, 1)), 0, 1, outputs=list("abcdef"))
GROUPS = {"plc1": ["a", "b"], "plc2": ["c", "d"]}

pytestmark = pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")


def respond(lies, model=PLANT, **options):
    """Run on a plant at rest, with one wrong reading of a sensor at each sample."""
    y = np.zeros((6, 100))
    for sample, sensor in lies:
        y["abcdef".index(sensor), sample] = 5 + "abcdef".index(sensor)
    obs = cs.smise_observer(model, 0.01, [0.02] * 6, 0.1, **{"memory": 3} | options)
    return cs.smise_response(obs, np.arange(100), y, 0)


@pytest.fixture(scope="module")
def resp():
    return respond([(10, "a"), (20, "b"), (30, "e"), (70, "c")], groups=GROUPS)


@pytest.mark.parametrize(
    "gap, spans",
    [
        (8, [(10, 12), (20, 22), (30, 32), (70, 72)]),
        (9, [(10, 32), (70, 72)]),
        (39, [(10, 72)]),
    ],
)
def test_episodes_fewer_than_the_gap_apart_are_merged(resp, gap, spans):
    assert [(row.first, row.last) for row in resp.episodes.merged(gap=gap)] == spans
    assert list(resp.episodes.merged(0)) == list(resp.episodes)


def test_the_ranking_counts_only_samples_with_the_alarm(resp):
    first, _ = incidents = resp.episodes.merged(10)
    assert list(first.ranking) == ["plc1", "e", "plc2", "f"]
    assert list(first.ranking.values()) == pytest.approx([2 / 3, 1 / 3, 0, 0])
    assert first.channels == ("a", "b", "e")
    assert "plc1 66%, e 33%" in str(incidents) and "only a ranking" in str(incidents)
    assert incidents.to_pandas()["ranking"][1]["plc2"] == 1


def test_the_report_names_the_groups(resp):
    assert "Compromised: a, b, e, c (in plc1, plc2)" in str(resp)
    assert "{plc2}" in str(respond([(10, "c")], groups=GROUPS, memory=None))


def test_with_two_attacks_allowed_a_lone_liar_is_still_first_alone():
    (episode,) = respond([(10, "d")], max_attacks=2).episodes
    # Five modes survive. Each has d, and one other sensor.
    assert episode.ranking == pytest.approx(dict.fromkeys("abcef", 0.2) | {"d": 1})


def test_listed_modes_are_ranked_by_name():
    modes = [cs.Mode(H=np.eye(6)[:, [i]], name=x) for i, x in enumerate(["up", "down"])]
    (episode,) = respond([(10, "b")], cs.hidden_mode_ss(PLANT, modes)).episodes
    assert list(episode.ranking.items()) == [("down", 1), ("up", 0)]


def test_an_incident_is_in_doubt_if_a_part_is():
    episodes = respond([(10, "a"), (30, "b"), (30, "c")]).episodes
    (incident,) = episodes.merged(30)
    assert episodes["in_doubt"].tolist() == [False, True]
    assert incident.in_doubt and (incident.channels, incident.suspects) == ((), ("a",))


def test_a_report_of_many_episodes_leads_with_the_incidents():
    text = str(respond([(k, "a") for k in range(10, 60, 8)]))
    assert text.startswith("ALARM in 1 incident: resp.episodes.merged(gap=12)")
    assert text.index("a 100%") < text.index("ALARM in 7 episodes")


@pytest.mark.parametrize("gap", [-1, 2.5, "1h"])
def test_a_bad_gap(resp, gap):
    with pytest.raises(ValueError, match="gap"):
        resp.episodes.merged(gap)
