"""Made-up but realistic constellations, for scenarios that name no navigation file."""

import math

import numpy as np

from receiver._geodesy import EARTH_ROTATION_RADPS
from receiver._time import WEEK_S
from receiver.navigation._records import Ephemeris, Klobuchar, NeQuick, Status
from receiver.navigation._store import NavigationData
from receiver.signals._signal import Message

# Planes, satellites in each, semi-major axis, inclination and largest eccentricity.
_WALKERS = {"E": (3, 8, 29_600e3, 56.0, 6e-4), "G": (6, 5, 26_560e3, 55.0, 1.5e-2)}
_GM_M3PS2 = 3.986e14

KLOBUCHAR = Klobuchar(
    received_s=0, alpha=(1.1e-8, 7.5e-9, -6e-8, -6e-8), beta=(90112, 16384, -196608, -65536)
)
NEQUICK = NeQuick(received_s=0, ai0_sfu=80, ai1_sfu_per_deg=0.3, ai2_sfu_per_deg2=0.005)


def nominal_constellation(start_s: int) -> NavigationData:
    data = NavigationData()
    for system, (planes, slots, *_) in _WALKERS.items():
        for index in range(planes * slots):
            ephemeris, status = _satellite(system, index, start_s)
            data.add_ephemeris(ephemeris)
            data.add_status(status)
    return data


def _satellite(system: str, index: int, start_s: int) -> tuple[Ephemeris, Status]:
    planes, slots, axis_m, inclination_deg, eccentricity = _WALKERS[system]
    plane, slot = divmod(index, slots)
    random = np.random.default_rng([ord(system), index])

    def within(limit: float) -> float:
        return float(random.uniform(-limit, limit))

    is_gps = system == "G"
    toe_s = (start_s // 7200 + 1) * 7200 if is_gps else start_s // 600 * 600
    perigee_rad = within(math.pi)
    along_rad = (
        2 * math.pi * (slot + plane / planes) / slots + math.sqrt(_GM_M3PS2 / axis_m**3) * toe_s
    )
    node_rad = 2 * math.pi * plane / planes - EARTH_ROTATION_RADPS * (toe_s - toe_s % WEEK_S)
    ephemeris = Ephemeris(
        satellite=f"{system}{index + 1:02d}",
        message=Message.LNAV if is_gps else Message.INAV,
        iod=toe_s // 600 % 128,
        iodc=toe_s // 600 % 128,
        received_s=start_s,
        toe_s=toe_s,
        sqrt_a=math.sqrt(axis_m) + within(0.05),
        eccentricity=abs(within(eccentricity)),
        m0_rad=math.remainder(along_rad - perigee_rad, 2 * math.pi),
        omega0_rad=math.remainder(node_rad, 2 * math.pi),
        i0_rad=math.radians(inclination_deg + within(0.5)),
        omega_rad=perigee_rad,
        delta_n_radps=3.5e-9 + within(1e-9),
        omega_dot_radps=(-8e-9 if is_gps else -5.5e-9) + within(3e-10),
        i_dot_radps=within(4e-10),
        cuc_rad=within(5e-6),
        cus_rad=within(1e-5),
        crc_m=200 + within(100),
        crs_m=within(100),
        cic_rad=within(1e-7),
        cis_rad=within(1e-7),
        toc_s=toe_s,
        af0_s=within(5e-4),
        af1=within(1e-11),
        accuracy_m=2.0 if is_gps else 3.12,
    )
    delay_s = within(1e-8)
    delays = {"tgd_s": delay_s} if is_gps else {"bgd_e5a_s": delay_s, "bgd_e5b_s": 1.1 * delay_s}
    source = {"satellite": ephemeris.satellite, "message": ephemeris.message, "received_s": start_s}
    return ephemeris, Status(**source, health=0, **delays)  # type: ignore[arg-type]
