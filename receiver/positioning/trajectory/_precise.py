"""Precise orbits, clocks and biases, in the place of the broadcast ones where they reach."""

import numpy as np

from receiver.models import Products
from receiver.navigation import NavigationData
from receiver.observables import Channel, Observations, Ranges
from receiver.positioning._fixes import Use
from receiver.positioning._satellites import (
    UNKNOWN_GROUP_DELAY_M,
    Satellites,
    group_delays_s,
    health,
)
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

_OTHER_TIME_SCALE_M = 2.0  # broadcast clocks count from another reference than a product's
_UNKNOWN_CODE_BIAS_M = 0.4  # between codes of one frequency, such as C/A and P(Y)


def refine(
    o: Observations, ranges: Ranges, data: NavigationData, products: Products, into: Satellites
) -> None:
    codes = dict(zip(o.channels, o._codes, strict=True))
    for index, (satellite, combination) in enumerate(ranges.columns):
        epochs = np.flatnonzero(np.isfinite(ranges.range_m[:, index]))
        sent_s = ranges.time_s[epochs] - ranges.range_m[epochs, index] / SPEED_OF_LIGHT_MPS
        sent_s -= np.nan_to_num(products.state(satellite, ranges.origin_s, sent_s).clock_s)
        state = products.state(satellite, ranges.origin_s, sent_s)
        if not (is_covered := np.isfinite(state.clock_s)).any():
            continue
        position_m, velocity_mps, clock_s, drift, sigma_m, issue = (x[is_covered] for x in state)
        at, times_s = (
            (epochs[is_covered], index),
            ranges.origin_s + ranges.time_s[epochs[is_covered]],
        )

        biases_m = [
            products.biases_m(satellite, band, codes[Channel(satellite, band.name)], times_s)
            for band in combination.bands
        ]
        code_bias_m, phase_bias_m = np.transpose(biases_m, (1, 2, 0))
        # Without the product's own, the broadcast group delays stand in.
        is_known = np.isfinite(code_bias_m).all(axis=1)
        statuses = data.statuses.get((satellite, combination.bands[-1].clocks[0]), [])
        code_bias_m[~is_known] = (
            SPEED_OF_LIGHT_MPS * group_delays_s(statuses, combination, times_s)[~is_known]
        )
        is_told = statuses or len(combination.bands) == 2
        unknown_m2 = (_UNKNOWN_CODE_BIAS_M if is_told else UNKNOWN_GROUP_DELAY_M) ** 2
        unknown_m2 += (
            np.dot(combination.weights, [b.unknown_delay_m for b in combination.bands]) ** 2
        )

        clock_m = SPEED_OF_LIGHT_MPS * clock_s[:, None]
        into.position_m[at], into.velocity_mps[at] = position_m, velocity_mps
        into.clock_m[at] = (clock_m - code_bias_m) @ combination.weights
        into.code_clock_m[at] = clock_m - code_bias_m
        into.carrier_clock_m[at] = clock_m - np.nan_to_num(phase_bias_m)
        into.drift_mps[at] = SPEED_OF_LIGHT_MPS * drift
        into.orbit_m2[at], into.variance_m2[at] = sigma_m**2, sigma_m**2 + ~is_known * unknown_m2
        # Neither is ever that of a broadcast set.
        into.issue[at], into.carrier_issue[at] = (
            -1 - 2 * issue - is_known,
            1 + np.isfinite(phase_bias_m),
        )
        into.is_precise[at], into.no_accuracy[at] = True, False
        is_sick = health(satellite, combination, data, times_s) == Use.UNHEALTHY
        into.use[at] = np.where(is_sick, Use.UNHEALTHY, Use.USED)
    is_mixed = into.is_precise.any(axis=1, keepdims=True) & ~into.is_precise
    into.variance_m2[is_mixed] += _OTHER_TIME_SCALE_M**2
    into.issue[is_mixed] += 1
