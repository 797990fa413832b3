"""Peak memory and time of `gnssrx solve` on a synthetic day at 1 Hz, and on a tenth of it.

A station sees GPS on L1, L2 and L5 and Galileo on E1, E5a and E5b. The day's file has 314 MB.
Options that are not known here go to `solve`. It needs Linux or macOS.
"""

import argparse
import csv
import math
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from receiver.formats import write_navigation
from receiver.models import Combination, group_delay_s, line_of_sight, shell_obliquity
from receiver.models._troposphere import obliquity, zenith_delay_m
from receiver.navigation import NavigationData
from receiver.navigation.records import Ephemeris, Status
from receiver.signals import BANDS, Message, system_of
from receiver.simulator._constellation import KLOBUCHAR, NEQUICK, as_message, nominal_constellation
from receiver.support.arrays import Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS, look_angles, to_ecef, to_enu
from receiver.support.gps_time import DAY_S, WEEK_S, calendar_of

START_S = 2305 * WEEK_S + 3 * DAY_S  # 2024-03-13
LAT_DEG, LON_DEG, HEIGHT_M = 48.0, 11.0, 500.0
PLACE_M = to_ecef(LAT_DEG, LON_DEG, HEIGHT_M)
SIGNALS = {"G": ("L1CA", "L2", "L5"), "E": ("E1", "E5a", "E5b")}
ISSUE_INTERVAL_S = {"G": 7200, "E": 600}
HORIZON_DEG = 3.0
EPOCHS_AT_ONCE = 3600


def constellation() -> list[tuple[Ephemeris, Status]]:
    data = nominal_constellation(START_S)
    return [(sets[0], data.statuses[key][0]) for key, sets in sorted(data.ephemerides.items())]


def reissued(e: Ephemeris, sent_s: int) -> Ephemeris:
    """The same orbit and clock, as the set that is first sent then."""
    step_s = sent_s - START_S
    motion_radps = math.sqrt(system_of(e.satellite).gm_m3ps2) / e.sqrt_a**3 + e.delta_n_radps
    issue = (e.iod + step_s // ISSUE_INTERVAL_S[e.satellite[0]]) % 256
    return replace(
        e,
        iod=issue,
        iodc=issue,
        received_s=sent_s,
        toe_s=e.toe_s + step_s,
        toc_s=e.toc_s + step_s,
        m0_rad=math.remainder(e.m0_rad + motion_radps * step_s, 2 * math.pi),
        omega0_rad=e.omega0_rad + e.omega_dot_radps * step_s,
        i0_rad=e.i0_rad + e.i_dot_radps * step_s,
        af0_s=e.af0_s + e.af1 * step_s,
    )


def navigation(epochs: int) -> NavigationData:
    data = NavigationData(klobuchar=[KLOBUCHAR], nequick=[NEQUICK])
    for first, status in constellation():
        system = first.satellite[0]
        for sent_s in range(START_S, START_S + epochs, ISSUE_INTERVAL_S[system]):
            for message in (Message.INAV, Message.FNAV) if system == "E" else (Message.LNAV,):
                ephemeris, told = as_message(reissued(first, sent_s), status, message)
                data.add_ephemeris(ephemeris)
                data.add_status(replace(told, received_s=sent_s))
    return data


def records(
    ephemeris: Ephemeris, status: Status, time_s: Floats, clock_s: Floats
) -> Iterator[tuple[int, str]]:
    """A satellite's lines, by epoch. The first and the last time serve only the Doppler."""
    name = ephemeris.satellite
    sight_m, own_clock_s = line_of_sight(ephemeris, START_S, time_s - clock_s, PLACE_M)
    elevation_deg = look_angles(sight_m, np.array(LAT_DEG), np.array(LON_DEG))[1]
    path_m = np.linalg.norm(sight_m, axis=1) + SPEED_OF_LIGHT_MPS * (clock_s - own_clock_s)
    zenith_m = zenith_delay_m(START_S, np.array(LAT_DEG), np.array(HEIGHT_M))
    path_m += (zenith_m + 0.05 * np.sin(time_s / 9000)) * obliquity(elevation_deg)
    vertical_m = 3.5 - 2 * np.cos(2 * np.pi * (time_s - 3600) / DAY_S)
    ionosphere_m = vertical_m * shell_obliquity(elevation_deg)
    cn0_dbhz = 36 + 14 * np.sin(np.radians(elevation_deg.clip(0)))
    weakness = 10 ** ((45 - cn0_dbhz) / 20)

    columns = []
    for number, band in enumerate(BANDS[signal] for signal in SIGNALS[name[0]]):
        seed = [*name.encode(), number]
        period_s, ambiguity = np.random.default_rng(seed).integers([200, -999], [900, 999])
        noise = np.random.default_rng([*seed, int(time_s[1])]).normal(size=(4, len(time_s)))
        single = Combination((band,))
        delay_m = ionosphere_m * single.ionosphere_scale
        code_m = path_m + delay_m + SPEED_OF_LIGHT_MPS * group_delay_s(status, single)
        code_m += weakness * (0.25 * noise[0] + 0.25 * np.sin(2 * np.pi * time_s / period_s))
        cycles = (path_m - delay_m) / band.wavelength_m + ambiguity
        doppler_hz = -np.gradient(cycles) + 0.05 * weakness * noise[1]
        cycles += 0.007 * weakness * noise[2]
        columns += [code_m, cycles, doppler_hz, cn0_dbhz + 0.3 * noise[3]]
    visible = np.flatnonzero(elevation_deg[1:-1] > HORIZON_DEG)
    form = name + "  ".join(["%14.3f"] * len(columns)) + "\n"
    rows = np.column_stack(columns)[1 + visible].tolist()
    return zip(visible.tolist(), (form % tuple(row) for row in rows), strict=True)


def observation_lines(epochs: int) -> Iterator[str]:
    header = [
        (f"{'3.05':>9}{'':11}{'OBSERVATION DATA':20}M: MIXED", "RINEX VERSION / TYPE"),
        ("".join(f"{value:14.4f}" for value in PLACE_M), "APPROX POSITION XYZ"),
    ]
    for system, names in SIGNALS.items():
        types = [kind + BANDS[name].rinex_codes[0] for name in names for kind in "CLDS"]
        header.append((f"{system}{len(types):5d} {' '.join(types)}", "SYS / # / OBS TYPES"))
    yield from (f"{content:60}{label}\n" for content, label in [*header, ("", "END OF HEADER")])

    time_s = np.arange(-1.0, epochs + 1)
    drift = 2e-9 + np.cumsum(np.random.default_rng(0).normal(0, 1e-11, len(time_s)))
    clock_s, satellites = 1e-4 + np.cumsum(drift), constellation()
    for first in range(0, epochs, EPOCHS_AT_ONCE):
        part = slice(first, first + EPOCHS_AT_ONCE + 2)
        lines: list[list[str]] = [[] for _ in time_s[part][2:]]
        for ephemeris, status in satellites:
            for epoch, line in records(ephemeris, status, time_s[part], clock_s[part]):
                lines[epoch].append(line)
        for epoch, own in enumerate(lines, first):
            date = calendar_of(START_S + epoch)
            yield f"> {date:%Y %m %d %H %M}{date.second:11.7f}  0{len(own):3d}\n"
            yield from own


def write_files(stem: Path, epochs: int) -> None:
    write_navigation(stem.with_suffix(".nav"), navigation(epochs))
    with stem.with_suffix(".part").open("w", encoding="ascii") as file:
        file.writelines(observation_lines(epochs))
    stem.with_suffix(".part").replace(stem.with_suffix(".obs"))


def errors_m(path: Path) -> Floats:
    with path.open(encoding="utf-8") as file:
        places_m = [[float(row[f"{axis}_m"]) for axis in "xyz"] for row in csv.DictReader(file)]
    return to_enu(np.array(places_m) - PLACE_M, np.array(LAT_DEG), np.array(LON_DEG))


def measure(folder: Path, epochs: int, options: list[str]) -> float:
    """Prints a row, and returns the processor time."""
    stem = folder / f"{epochs}s"
    if not stem.with_suffix(".obs").exists():
        # Elsewhere, because a child's peak memory starts from that of its parent.
        writer = multiprocessing.Process(target=write_files, args=(stem, epochs))
        writer.start()
        writer.join()
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "receiver", "solve", f"{stem}.obs", "--nav", f"{stem}.nav"]
        quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
        began_s = time.perf_counter()
        child = os.posix_spawn(
            sys.executable, [*command, "-o", output, *options], os.environ, file_actions=quiet
        )
        _, status, usage = os.wait4(child, 0)
        wall_s, cpu_s = time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime
        if status:
            sys.exit("solve failed.")
        east, north, up = np.mean((errors := errors_m(Path(output, "fixes.csv"))) ** 2, axis=0)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(
        f"{epochs} epochs, {len(errors)} fixes: peak {peak_mb:.0f} MB, CPU {cpu_s:.1f} s, wall "
        f"{wall_s:.1f} s; RMS {math.sqrt(east + north):.3f} m horizontal, {math.sqrt(up):.3f} m up",
        flush=True,
    )
    return cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--hours", type=float, default=24, help="up to 72")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the files here, for reuse")
    arguments, options = parser.parse_known_args()
    if not 0.01 <= arguments.hours <= 72:  # the orbits are carried on within one week
        parser.error("--hours should be from 0.01 to 72")
    epochs = round(3600 * arguments.hours)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        short_s, long_s = (measure(folder, count, options) for count in (epochs // 10, epochs))
    print(f"Ten times the epochs took {long_s / short_s:.1f} times the CPU time.")


if __name__ == "__main__":
    main()
