"""Beneath a counterfeit, the true signals give the result; without them, nothing is claimed."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from receiver.integrity import Event
from receiver.pipeline._true_path import with_true_path
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

from helpers import FEW, errors_m, received, simulated

ONSET_S, DURATION_S = 2.6, 4.6
CAR = {"speed_mps": 15, "legs": [{"duration_s": 5, "turn_deg_per_s": 10}]}


def attacked(folder, spoofer, outages=()):
    """The simulation, the findings, and what they were before the true path was sought."""
    made = simulated(
        folder,
        duration_s=DURATION_S,
        receiver=CAR,
        front_end={"rate_hz": 3e6},
        sky={"satellites": FEW, "outages": outages},
        spoofers=[{"start_s": ONSET_S, **spoofer}],
    )
    settings = {
        "nav": [folder / "sky.nav.rnx"],
        "satellites": FEW,
        "position": {"near": (54.3, 10.1)},
    }
    with mock.patch("receiver.pipeline._run.with_true_path", wraps=with_true_path) as step:
        found = received(made.recording, **settings)
    return made, found, step.call_args.args[0]


def assumed(found, start_s=ONSET_S):
    """What becomes of an event that is said to start then."""
    event = Event("spoofing", start_s, DURATION_S, (), {"true_path": False})
    return with_true_path(replace(found, events=[event]))


@pytest.fixture(scope="module")
def jump(tmp_path_factory):
    spoofer = {"power_db": 8, "east_m": 200, "delay_s": 4e-7}
    return attacked(tmp_path_factory.mktemp("jump"), spoofer)


def test_a_car_keeps_its_true_path_and_clock_under_a_jump(jump):
    made, found, _ = jump
    (event,) = (event for event in found.events if event.kind == "spoofing")
    assert event.details["true_path"] is True
    assert event.details["position_offset_m"] == pytest.approx(200, abs=20)
    assert event.details["clock_offset_s"] == pytest.approx(4e-7, abs=6e-8)
    assert event.details["advantage_db"] == pytest.approx(8, abs=1)

    fixes = found.solution.fixes
    during = fixes[fixes["recording_time_s"] > ONSET_S]
    assert len(during) >= 18
    assert all("spoofing" in flags for flags in during["flags"])
    errors = errors_m(during, made.truth)
    assert np.linalg.norm(errors, axis=1).max() < 10
    assert np.all(np.abs(errors[:, 0]) < 3 * during["sigma_east_m"])
    assert SPEED_OF_LIGHT_MPS * np.ptp(fixes["clock_bias_s"]) < 10


def test_nothing_is_claimed_from_a_start_that_is_already_false(jump):
    assert not assumed(jump[2], ONSET_S + 1.5).events[0].details["true_path"]


def test_a_causal_run_is_left_alone(jump):
    found = jump[2]
    position = found.settings.position.model_copy(update={"causal": True})
    causal = replace(found, settings=found.settings.model_copy(update={"position": position}))
    assert assumed(causal).solution is found.solution


def test_a_counterfeit_alone_is_not_taken_for_the_truth(tmp_path):
    spoofer = {"power_db": 0, "speed_mps": 1, "acceleration_mps2": 2}
    *_, found = attacked(tmp_path, spoofer, [{"start_s": ONSET_S}])
    after = assumed(found)
    assert not after.events[0].details["true_path"]
    assert after.solution is found.solution
