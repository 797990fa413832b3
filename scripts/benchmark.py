"""Runs gnssrx and its peers in turn on the same samples of a receiver that stands still.

Prints each whole process's time, memory and error, and the ratios; then where gnssrx spends its
time, and the correlator beside the machine's limits. The samples are ci1 or ci8 at IF 0. The peers
get them as ci8, which GNSS-SDR's configuration file must expect, at the same rate.
"""

import compileall
import functools
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import click
import numpy as np

import receiver
from receiver.channels._bands import Bands
from receiver.channels._schedule import Schedule
from receiver.pipeline import _run
from receiver.recording._formats import format_named
from receiver.results import _folder
from receiver.signals._catalogue import SIGNALS
from receiver.support.geodesy import to_ecef, to_enu

FILE = click.Path(exists=True, resolve_path=True, path_type=Path)
GNSS_SDR_FIX = re.compile(r"Lat = (\S+) \[deg\], Long = (\S+) \[deg\], Height = (\S+) \[m\]")
POCKETSDR_NAMES = {"E1": "E1B", "L1CA": "L1CA", "E5a": "E5AI", "E5b": "E5BI", "L5": "L5I"}
STAGES = {
    "acquisition": [(Schedule, "search")],
    "tracking": [(Bands, "run")],
    "decoding": [(_run, "find_timed_pages"), (_run, "decode_and_time")],
    "positioning": [(_run, "observe_on_time"), (_run, "solve")],
    "integrity": [(_run, "with_spoofing"), (_run, "_with_jamming")],
    "writing": [(_folder, "tabulate"), (_folder, "_write")],
}


class Outcome(NamedTuple):
    costs: tuple[float, ...]
    """Wall seconds, CPU seconds and peak megabytes."""
    places: Any
    """Latitude, longitude and height of each fix."""


def measure(command: list[Any], folder: Path) -> tuple[tuple[float, ...], str]:
    """The costs of the whole process, and what it printed."""
    # A child starts with its parent's peak of memory, so it is started from a small one.
    starter = (
        "import os, subprocess, sys, time; t = time.perf_counter(); "
        "_, status, u = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0); "
        "print(time.perf_counter() - t, u.ru_utime + u.ru_stime, u.ru_maxrss / 1024, "
        "os.waitstatus_to_exitcode(status), file=open('costs', 'w'))"
    )
    with (folder / "log").open("w") as log:
        words = [sys.executable, "-c", starter, *map(str, command)]
        subprocess.run(
            words, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, check=True
        )
    *costs, status = map(float, (folder / "costs").read_text().split())
    printed = (folder / "log").read_text(errors="replace")
    if status not in (0, 1):  # 1 is a run without a fix
        raise click.ClickException(f"{command[0]} failed:\n{printed[-2000:]}")
    return tuple(costs), printed


def run_gnssrx(arguments: list[Any], folder: Path) -> Outcome:
    costs, _ = measure([sys.executable, "-m", "receiver", "run", *arguments, "-o", "out"], folder)
    return Outcome(
        costs, receiver.load(folder / "out").fixes[["lat_deg", "lon_deg", "height_m"]].tolist()
    )


def run_gnss_sdr(config: Path, folder: Path) -> Outcome:
    command = ["gnss-sdr", f"--config_file={config}", "--signal_source=samples", "--log_dir=."]
    costs, printed = measure(command, folder)
    return Outcome(costs, GNSS_SDR_FIX.findall(printed))


def run_pocketsdr(program: Path, rate_hz: float, folder: Path) -> Outcome:
    """It is told the satellites that gnssrx found, and paces the file at three times real time."""
    channels = sorted(
        {(t.signal, int(t.satellite[1:])) for t in receiver.load(folder / "out").tracks}
    )
    command = [program, "-fmt", "CS8", "-f", rate_hz / 1e6, "-IQ", 2, "-tscale", 3, "-ti", 0]
    for signal, prn in channels:
        command += [
            "-fo",
            SIGNALS[signal].carrier_hz / 1e6,
            "-sig",
            POCKETSDR_NAMES[signal],
            "-prn",
            prn,
        ]
    costs, _ = measure([*command, "-nmea", "nmea", "samples"], folder)

    def degrees(text: str, side: str) -> float:
        whole, minutes = divmod(float(text), 100)
        return (whole + minutes / 60) * (-1 if side in "SW" else 1)

    lines = (folder / "nmea").read_text().splitlines() if (folder / "nmea").exists() else []
    rows = [row for row in (line.split(",") for line in lines) if row[0].endswith("GGA") and row[2]]
    return Outcome(
        costs, [(degrees(*r[2:4]), degrees(*r[4:6]), float(r[9]) + float(r[11])) for r in rows]
    )


def report(name: str, outcomes: list[Outcome], ours: np.ndarray, truth: list[float]) -> None:
    costs, places = (
        np.median([o.costs for o in outcomes], axis=0),
        np.array(outcomes[-1].places, float),
    )
    error = "no fix"
    if len(places):
        east, north, up = to_enu(to_ecef(*places.T) - to_ecef(*truth), *truth[:2]).T
        error = f"{np.mean(east**2 + north**2) ** 0.5:.2f} / {np.mean(up**2) ** 0.5:.2f} m"
    ratios = "".join(f"{ratio:6.1f}" for ratio in costs / ours)
    print(f"{name:10}{costs[0]:7.2f}{costs[1]:8.2f}{costs[2]:6.0f}  {error:17}{ratios}")


def stage_times_s(work: Callable[[], Any]) -> dict[str, float]:
    """Wall time, in a process that has already started."""
    times_s = dict.fromkeys(STAGES, 0.0)

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            times_s[stage] -= time.perf_counter()
            result = function(*arguments)
            times_s[stage] += time.perf_counter()
            return result

        return wrapper

    for stage, places in STAGES.items():
        for owner, name in places:
            mock.patch.object(owner, name, timed(stage, getattr(owner, name))).start()
    started_s = time.perf_counter()
    work()
    mock.patch.stopall()
    return times_s | {"the rest": time.perf_counter() - started_s - sum(times_s.values())}


def report_stages(work: Callable[[int], Any], process_s: Callable[[], float], rounds: int) -> None:
    """The least times of all rounds, which other load has disturbed least."""
    work(1)
    runs, whole_s = [], np.inf
    for _ in range(rounds):
        runs.append([stage_times_s(functools.partial(work, threads)) for threads in (1, 2)])
        whole_s = min(whole_s, process_s())
    alone, both = np.min([[list(times.values()) for times in run] for run in runs], axis=0)
    print("\nstage        share  one thread  two threads  gain")
    for name, one_s, two_s in zip(runs[0][0], alone, both, strict=True):
        gain = one_s / max(two_s, 1e-9)
        print(f"{name:12}{one_s / whole_s:6.0%}{one_s:10.2f} s{two_s:11.2f} s{gain:6.2f}")
    print(f"{'start-up':12}{1 - alone.sum() / whole_s:6.0%}{whole_s - alone.sum():10.2f} s")


def report_correlator(rate_hz: float) -> None:
    command = [sys.executable, Path(__file__).with_name("benchmark_correlator.py"), str(rate_hz)]
    limits = {"as this processor allows": {}}
    if platform.machine() == "x86_64":
        limits["limited to AVX2"] = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    for name, variables in limits.items():
        print(f"\ncorrelator, {name}", flush=True)
        subprocess.run(command, env=os.environ | variables, check=True)


@click.command(help=__doc__)
@click.argument("recording", type=FILE)
@click.argument("peer_config", type=FILE)
@click.option("--format", "name", type=click.Choice(["ci1", "ci8"]), required=True)
@click.option("--rate", type=float, required=True, metavar="HZ")
@click.option("--truth", required=True, metavar="LAT,LON,HEIGHT")
@click.option("--signals", default="E1,L1CA", show_default=True)
@click.option("--iono", default="auto", show_default=True)
@click.option("--sensitivity", default="normal", show_default=True)
@click.option("--pocketsdr", type=FILE, help="The path of PocketSDR's pocket_trk.")
@click.option("--rounds", default=1, show_default=True, help="The medians are printed.")
@click.option("--parts/--no-parts", default=True, help="Whether to time stages and correlator.")
def main(
    recording: Path,
    peer_config: Path,
    name: str,
    rate: float,
    truth: str,
    pocketsdr: Path | None,
    rounds: int,
    parts: bool,
    **options: Any,
) -> None:
    compileall.compile_dir(Path(receiver.__file__).parent, quiet=2)  # as installing does
    arguments = [
        recording,
        "--format",
        name,
        "--rate",
        rate,
        *(f"--{k}={v}" for k, v in options.items()),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with recording.open("rb") as source, (folder / "samples").open("wb") as expanded:
            while piece := source.read(1 << 20):
                expanded.write(format_named(name).decode(np.frombuffer(piece, np.uint8)).data)
        peers: dict[str, Callable[[], Outcome]] = {}
        if shutil.which("gnss-sdr"):
            peers["GNSS-SDR"] = lambda: run_gnss_sdr(peer_config, folder)
        if pocketsdr:
            peers["PocketSDR"] = lambda: run_pocketsdr(pocketsdr, rate, folder)
        run_gnssrx(arguments, folder)  # fills the compile cache
        outcomes: dict[str, list[Outcome]] = {"gnssrx": [run_gnssrx(arguments, folder)]}
        for peer, run in [*peers.items()] * rounds:
            outcomes.setdefault(peer, []).append(run())
            outcomes["gnssrx"].append(run_gnssrx(arguments, folder))
        ours = np.median([outcome.costs for outcome in outcomes["gnssrx"]], axis=0)
        print("           wall s   CPU s    MB  RMS level / up     wall   CPU    MB, over ours")
        for peer, own in outcomes.items():
            report(peer, own, ours, [float(part) for part in truth.split(",")])
        if "GNSS-SDR" not in peers:
            print("gnss-sdr is not installed")
        if parts:
            described = {"format": name, "rate_hz": rate} | options
            report_stages(
                lambda n: receiver.run(recording, folder / "out", threads=n, **described),
                lambda: run_gnssrx([*arguments, "--threads=1"], folder).costs[0],
                rounds,
            )
            report_correlator(rate)


if __name__ == "__main__":
    main()
