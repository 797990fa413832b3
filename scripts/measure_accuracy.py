"""Solves the real RINEX files of ../shared, and prints the errors beside their sigmas."""

import csv
from pathlib import Path
from typing import Any

import click
import numpy as np

import receiver
from receiver.support.geodesy import ecef_m, to_ecef, to_enu

VECTORS = Path(__file__).absolute().parents[2] / "shared" / "vectors"
STATIONS = "esbc-2020-06-25", "bele-2024-01-10"
SIGNALS = "E1", "L1CA", "E1,L1CA", "E1,E5a", "L1CA,L2", "E1,E5a,L1CA,L2"
PRODUCTS = "orbits.sp3.gz", "clocks.clk.gz", "biases.bia.gz", "antennas.atx.gz"


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def place_m(row: dict[str, str]) -> Any:
    return np.array([float(row[axis]) for axis in ("x_m", "y_m", "z_m")])


def show(name: str, fixes: Any, truth_m: Any) -> Any:
    """Returns each error over its sigma."""
    errors_m = to_enu(ecef_m(fixes) - truth_m, fixes["lat_deg"], fixes["lon_deg"])
    sigmas_m = np.column_stack([fixes[f"sigma_{axis}_m"] for axis in ("east", "north", "up")])
    level_m, up_m = np.hypot(*errors_m.T[:2]), np.abs(errors_m[:, 2])
    beyond = level_m > 3 * np.hypot(*sigmas_m.T[:2])
    click.echo(
        f"{name:42} {len(fixes):4} fixes | 3D RMS {np.sqrt(np.mean(level_m**2 + up_m**2)):6.3f}"
        f" | horizontal mean {level_m.mean():6.3f}, 95% {np.percentile(level_m, 95):6.3f},"
        f" worst {level_m.max():6.2f} | vertical 95% {np.percentile(up_m, 95):6.3f}"
        f" | beyond 3 sigmas {beyond.mean():.1%}, beyond hpl_m {np.sum(level_m > fixes['hpl_m'])}"
    )
    return errors_m / sigmas_m


def city() -> None:
    folder = VECTORS / "urban-hong-kong"
    _, tow_s, *place = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T
    for options in ({}, {"causal": True}, {"estimator": "epoch"}):
        fixes = receiver.solve(folder / "drive.obs.gz", folder / "gps.19n.gz", **options).fixes
        fixes = fixes[np.isin(fixes["gps_tow_s"].round(), tow_s)]
        truth_m = to_ecef(*place)[tow_s.searchsorted(fixes["gps_tow_s"].round())]
        show(f"Hong Kong {options or ''}", fixes, truth_m)


def stations() -> None:
    truths, ratios = {row["station"]: row for row in rows_of(VECTORS / "stations/truth.csv")}, []
    for name in STATIONS:
        files = [VECTORS / "stations" / name / f"{kind}.rnx.gz" for kind in ("obs", "nav")]
        for signals in SIGNALS:
            fixes = receiver.solve(*files, signals=signals).fixes
            ratios.append(show(f"{name} {signals}", fixes, place_m(truths[name])))
    click.echo(f"Within the 95% bounds: {np.mean(np.abs(np.concatenate(ratios)) < 1.96):.1%}")


def ppp() -> None:
    tokyo, fujisawa = VECTORS / "ppp-has-tokyo", VECTORS / "ppp-fujisawa"
    precise = [fujisawa / name for name in PRODUCTS]
    cases: dict[str, tuple[Path, dict[str, Any]]] = {
        "Tokyo, broadcast": (tokyo, {}),
        "Tokyo, HAS": (tokyo, {"has": tokyo / "cnav-e6b.csv.gz"}),
        "Fujisawa, broadcast": (fujisawa, {}),
        "Fujisawa, precise": (fujisawa, {"precise": precise}),
        "Fujisawa, precise, static": (fujisawa, {"precise": precise, "motion": "static"}),
    }
    for name, (folder, options) in cases.items():
        fixes = receiver.solve(folder / "obs.rnx.gz", folder / "nav.rnx.gz", **options).fixes
        show(name, fixes, place_m(rows_of(folder / "truth.csv")[0]))


if __name__ == "__main__":
    city()
    stations()
    ppp()
