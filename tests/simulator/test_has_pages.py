"""A sky whose broadcast is wrong and whose HAS pages are true, short of making samples."""

import numpy as np
import pytest

from receiver.models import HasProducts, line_of_sight, position_and_clock, precise
from receiver.navigation import SENDERS, Page, decode_pages
from receiver.signals import Message
from receiver.simulator._scenario import read_scenario
from receiver.simulator._world import World
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

from helpers import ROOT, rms

TIMES_S = np.arange(20.0)


def world_of(name, signals=None, **sky):
    scenario = read_scenario(ROOT / f"configs/scenarios/{name}.toml")
    changes = {"sky": scenario.sky.model_copy(update=sky), "signals": signals or scenario.signals}
    return World(scenario.model_copy(update=changes))


def e6_pages(world):
    times_s = range(world.origin_s + 1, world.origin_s + 19)
    return [
        Page(link.satellite, Message.CNAV, t, SENDERS["E6"].page(link.broadcasts["E6"], t), True)
        for link in world.links
        for t in times_s
    ]


def ranges_m(world, link):
    """Code and carrier."""
    sent_s = world.sent_s(link, TIMES_S, world.path(TIMES_S)[0])
    return SPEED_OF_LIGHT_MPS * (world.true_time_s(TIMES_S) - sent_s)


def test_the_pages_of_one_file_put_right_the_ranges_of_all():
    bare = {"iono": "none", "troposphere": False, "precise_models": False}
    pages = e6_pages(world_of("has-e6"))
    world = world_of("has", ["E1", "L1CA", "E5a", "L5", "E6"], **bare)
    products, wrong_m = HasProducts(decode_pages(pages, world.data.copy())), []
    place_m = world.path(TIMES_S)[0]
    assert len(world.links) > 40
    for link in world.links:
        band, true = link.signal.band, link.truth.ephemeris
        state = products.state(link.satellite, world.origin_s, TIMES_S)
        true_m, true_s = position_and_clock(true, world.origin_s, TIMES_S)
        assert np.linalg.norm(state.position_m - true_m, axis=1).max() < 0.03  # held for 36 s
        assert SPEED_OF_LIGHT_MPS * np.abs(state.clock_s - true_s).max() < 0.005

        sight_m, clock_s = line_of_sight(true, world.origin_s, world.true_time_s(TIMES_S), place_m)
        times_s = world.origin_s + TIMES_S
        bias_m = products.biases_m(link.satellite, band, band.rinex_codes[0], times_s)[0]
        model_m = np.linalg.norm(sight_m, axis=1) - SPEED_OF_LIGHT_MPS * clock_s
        assert ranges_m(world, link)[0] - bias_m == pytest.approx(model_m, abs=0.011)
        told = link.broadcasts[band.name].ephemeris
        told_m, told_s = position_and_clock(told, world.origin_s, TIMES_S)
        wrong_m.append([*(told_m - true_m)[0], SPEED_OF_LIGHT_MPS * (told_s - true_s)[0]])
    assert [rms(errors_m) for errors_m in np.transpose(wrong_m)] == pytest.approx([2] * 4, rel=0.4)


def test_without_has_the_pages_are_dummies():
    data = decode_pages(e6_pages(world_of("has-e6", has=False)))
    assert (data.has, data.warnings) == ([], [])


def test_precise_models_move_the_ground_and_wind_up_the_carrier():
    plain, full = (
        world_of("has", has=False, troposphere=False, precise_models=is_on)
        for is_on in (False, True)
    )
    place_m, time_s = full.path(TIMES_S)[0], full.true_time_s(TIMES_S)
    tide_m = precise.solid_tide_m(full.origin_s + time_s, place_m)
    assert np.linalg.norm(tide_m[0]) > 0.05
    for one, other in zip(plain.links, full.links, strict=True):
        code_m, carrier_m = ranges_m(full, other) - ranges_m(plain, one)
        sight_m = line_of_sight(one.truth.ephemeris, full.origin_s, time_s, place_m)[0]
        nearer_m = np.vecdot(tide_m, sight_m) / np.linalg.norm(sight_m, axis=1)
        assert code_m + nearer_m == pytest.approx(0.017, abs=0.004)  # the relativistic path delay
        wind_up_m = other.wind_up_cycles[:20] * one.signal.band.wavelength_m
        assert carrier_m - code_m == pytest.approx(wind_up_m, abs=1e-4)
    assert np.ptp([link.wind_up_cycles[0] for link in full.links]) > 0.2
