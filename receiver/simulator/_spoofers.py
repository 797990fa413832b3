"""Counterfeits: a satellite's own signal, as it would arrive at another place and time."""

from collections.abc import Iterator

import numpy as np

from receiver.simulator._propagation import Ray
from receiver.simulator._scenario import Spoofer
from receiver.simulator._world import Link, World
from receiver.support.arrays import Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, from_enu, to_geodetic


def counterfeits(
    world: World, link: Link, recording_s: Floats, receiver_m: Floats, code_s: Floats
) -> Iterator[Ray]:
    """A ray for each spoofer that is on. `code_s` is when the true code was sent."""
    scenario, carrier_hz = world.scenario, link.signal.carrier_hz
    for index, spoofer in enumerate(scenario.spoofers):
        if not (spoofer.concerns(link.satellite) and (on := spoofer.covers(recording_s)).any()):
            continue
        offset_m, late_s = _lie(spoofer, recording_s)
        false_m = receiver_m + from_enu(offset_m, *to_geodetic(receiver_m)[:2])
        delay_s = code_s - world.sent_s(link, recording_s, false_m)[0] + late_s
        risen = (spoofer.elapsed_s(recording_s) / spoofer.rise_s) if spoofer.rise_s else 1.0
        gain = on * np.minimum(risen, 1) ** 2 * 10 ** (spoofer.power_db / 10)
        phase = scenario.random("spoofer", index, link.satellite, carrier_hz).random()
        cn0_hz = gain * 10 ** (world.open_dbhz(link, recording_s) / 10)
        yield Ray(cn0_hz, delay_s, phase - delay_s * carrier_hz)


def _lie(spoofer: Spoofer, recording_s: Floats) -> tuple[Floats, Floats]:
    """How far east, north and up the false place lies, and how late all its signals are."""
    pull_start_s = spoofer.start_s if spoofer.pull_start_s is None else spoofer.pull_start_s
    pulled_s, heading = (recording_s - pull_start_s).clip(0), np.radians(spoofer.heading_deg)
    pulled_m = spoofer.speed_mps * pulled_s + spoofer.acceleration_mps2 * pulled_s**2 / 2
    late_m = spoofer.delay_rate_mps * pulled_s + spoofer.delay_acceleration_mps2 * pulled_s**2 / 2
    offset_m = np.outer(pulled_m, [np.sin(heading), np.cos(heading), 0])
    offset_m += spoofer.east_m, spoofer.north_m, spoofer.up_m
    return offset_m, spoofer.delay_s + late_m / SPEED_OF_LIGHT_MPS
