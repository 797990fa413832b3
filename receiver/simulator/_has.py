"""Satellites that are not where they say, and the HAS corrections that tell the truth."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from receiver.models import Combination, group_delay_s, position_and_clock, satellite_state
from receiver.navigation import Broadcast
from receiver.navigation.records import HAS_ROWS, Ephemeris, HasKind
from receiver.signals import BANDS, prn_of, system_of
from receiver.support.arrays import Records
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS

# In the order of HAS's masks. The first band's message is the one that is corrected.
CORRECTED_BANDS = {"G": ("L1CA", "L2", "L5"), "E": ("E1", "E5a", "E5b", "E5", "E6")}


def true_ephemeris(sent: Ephemeris, error_m: float) -> Ephemeris:
    """Off by about `error_m` RMS on each axis and in its clock.

    The draw depends on the satellite alone, so that the files of several bands agree.
    """
    random = np.random.default_rng([ord(sent.satellite[0]), prn_of(sent.satellite), 1])
    up_m, along_m, tilt_m, turn_m, clock_m = error_m * 3**0.5 * random.uniform(-1, 1, 5)
    axis_m, gm = sent.sqrt_a**2, system_of(sent.satellite).gm_m3ps2
    lag_radps = math.sqrt(gm / axis_m**3) - math.sqrt(gm / (axis_m + up_m) ** 3)
    return replace(
        sent,
        sqrt_a=math.sqrt(axis_m + up_m),
        delta_n_radps=sent.delta_n_radps + lag_radps,  # or the error would grow without bound
        m0_rad=sent.m0_rad + along_m / axis_m,
        i0_rad=sent.i0_rad + tilt_m / axis_m,
        omega0_rad=sent.omega0_rad + turn_m / axis_m,
        af0_s=sent.af0_s + clock_m / SPEED_OF_LIGHT_MPS,
    )


def corrections(sent: Sequence[Broadcast], error_m: float, time_s: int) -> dict[str, Records]:
    """HAS SIS ICD 7: what is to be added to the broadcast, and to the pseudoranges."""
    rows: dict[HasKind, list[tuple[object, ...]]] = {kind: [] for kind in HasKind}
    for e, status in ((one.ephemeris, one.status) for one in sent):
        position_m, velocity_mps = (x[0] for x in satellite_state(e, time_s, np.zeros(1))[:2])
        true_m, true_s = position_and_clock(true_ephemeris(e, error_m), time_s, np.zeros(1))
        cross = np.cross(position_m, velocity_mps)
        axes = np.cross(velocity_mps, cross), velocity_mps, cross
        offsets_m = [(true_m[0] - position_m) @ axis / np.linalg.norm(axis) for axis in axes]
        rows[HasKind.ORBIT].append((e.satellite, e.iod, *offsets_m))

        told_s = np.polyval([e.af2_ps, e.af1, e.af0_s], time_s - e.toc_s)
        told_s -= 2 * position_m @ velocity_mps / SPEED_OF_LIGHT_MPS**2
        clock_m = SPEED_OF_LIGHT_MPS * (true_s[0] - told_s)
        rows[HasKind.CLOCK].append((e.satellite, e.iod, clock_m, False))

        for band in (BANDS[name] for name in CORRECTED_BANDS[e.satellite[0]]):
            delay_m = SPEED_OF_LIGHT_MPS * group_delay_s(status, Combination((band,)))
            rows[HasKind.CODE_BIAS].append((e.satellite, band.rinex_codes[0], -delay_m))
    return {kind: np.array(each, HAS_ROWS[kind]) for kind, each in rows.items()}
