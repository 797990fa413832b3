"""Runs gnssrx and Debian's gnss-sdr in turn on the same samples of a receiver that stands still.

Prints each one's time, memory and error. The samples are ci1 or ci8 at IF 0; gnss-sdr gets them as
ci8, which its configuration file must expect, at the same rate.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np

import receiver
from receiver._geodesy import to_ecef, to_enu
from receiver.recording._formats import format_named

POSITION = re.compile(r"Lat = (\S+) \[deg\], Long = (\S+) \[deg\], Height = (\S+) \[m\]")
FILE = click.Path(exists=True, resolve_path=True, path_type=Path)


def measure(command: list[str], folder: Path) -> tuple[list[float], str]:
    """Wall seconds, CPU seconds and peak megabytes of the whole process; and what it printed."""
    with (folder / "log").open("w") as log:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
    printed = (folder / "log").read_text(errors="replace")
    if os.waitstatus_to_exitcode(status) not in (0, 1):  # 1 is a run without a fix
        raise click.ClickException(f"{command[0]} failed:\n{printed[-2000:]}")
    return [wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024], printed


def report(name: str, costs: list[float], places: np.ndarray, truth: list[float]) -> None:
    text = "no fix"
    if len(places):
        east, north, up = to_enu(to_ecef(*places.T) - to_ecef(*truth), *truth[:2]).T
        text = f"{np.mean(east**2 + north**2) ** 0.5:.2f} / {np.mean(up**2) ** 0.5:.2f} m"
    print(f"{name:9} {costs[0]:7.2f} {costs[1]:7.2f} {costs[2]:6.0f}  {text}")


@click.command(help=__doc__)
@click.argument("recording", type=FILE)
@click.argument("peer_config", type=FILE)
@click.option("--format", "name", type=click.Choice(["ci1", "ci8"]), required=True)
@click.option("--rate", required=True, metavar="HZ")
@click.option("--truth", required=True, metavar="LAT,LON,HEIGHT")
@click.option("--signals", default="E1,L1CA", show_default=True)
@click.option("--iono", default="auto", show_default=True)
def main(
    recording: Path, peer_config: Path, name: str, rate: str, truth: str, signals: str, iono: str
) -> None:
    place = [float(part) for part in truth.split(",")]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with recording.open("rb") as source, (folder / "samples").open("wb") as expanded:
            while piece := source.read(1 << 20):
                expanded.write(format_named(name).decode(np.frombuffer(piece, np.uint8)).data)
        ours = [sys.executable, "-m", "receiver", "run", str(recording), "-o", "out"]
        ours += ["--format", name, "--rate", rate, "--signals", signals, "--iono", iono]
        measure(ours, folder)  # fills the compile cache
        our_costs, _ = measure(ours, folder)
        fixes = receiver.load(folder / "out").fixes
        print("           wall s   CPU s     MB  RMS horizontal / vertical")
        report(
            "gnssrx", our_costs, np.array(fixes[["lat_deg", "lon_deg", "height_m"]].tolist()), place
        )
        if not shutil.which("gnss-sdr"):
            print("gnss-sdr is not installed")
            return
        peer = [
            "gnss-sdr",
            f"--config_file={peer_config}",
            "--signal_source=samples",
            "--log_dir=.",
        ]
        peer_costs, printed = measure(peer, folder)
    report("gnss-sdr", peer_costs, np.array(POSITION.findall(printed), float), place)
    print("ratio    ", *(f"{a / b:7.1f}" for a, b in zip(peer_costs, our_costs, strict=True)))


if __name__ == "__main__":
    main()
