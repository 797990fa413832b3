"""Which products serve, and what the user should know of those that fall short."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from receiver.models._has import HasProducts
from receiver.models._precise_state import Products
from receiver.models.precise._antennas import receiver_antenna, satellite_antennas
from receiver.models.precise._sp3 import SP3Products, span_of
from receiver.navigation import NavigationData
from receiver.navigation.precise import PreciseData, type_and_radome
from receiver.support.arrays import Floats
from receiver.support.geodesy import SPEED_OF_LIGHT_MPS
from receiver.support.gps_time import calendar_of

_PROBES = 500
_HAS_START_S = 120  # a receiver takes up to this long to gather the first corrections
_FOREIGN_CLOCKS_M = 0.03
_NO_PPP = "so no fix is flagged ppp"


def products_of(data: NavigationData) -> Products | None:
    """Precise files if they have orbits, or else Galileo HAS if it has corrections."""
    if data.precise and data.precise.orbits:
        return SP3Products(data)
    return HasProducts(data) or None


def product_warnings(
    data: NavigationData,
    first_s: float,
    last_s: float,
    satellites: Iterable[str],
    antenna_name: str,
) -> list[str]:
    """For observations of `satellites` between two GPS times, when PPP was asked for."""
    products, files = products_of(data), data.precise
    if products is None:
        return [
            f"The E6 pages gave no HAS corrections, {_NO_PPP}. They take about a minute of "
            "Galileo C/NAV pages that are not dummies. Or give an SP3 file with --precise."
        ]
    is_filed = isinstance(products, SP3Products)
    if files and is_filed and not (files.clocks or files.orbit_clocks):
        return [f"The orbit file has no clocks, {_NO_PPP}. Add its clock file to --precise."]

    names, times_s = sorted(set(satellites)), np.linspace(first_s, last_s, _PROBES)
    origin_s = int(first_s)
    states = [products.state(name, origin_s, times_s - origin_s) for name in names]
    is_covered = np.isfinite([state.clock_s for state in states]).reshape(len(names), _PROBES)
    is_served = is_covered.sum(axis=0) > 0
    what = "precise orbits and clocks" if is_filed else "HAS corrections"
    cure = "Add the files of that time to --precise" if is_filed else "Give E6 pages of that time"
    from_s, until_s = products.span_s()
    if is_filed and files and from_s > until_s:
        from_s, until_s = span_of(*files.orbits.values())
    spans = f"are of {_span(from_s, until_s)}, and the observations of {_span(first_s, last_s)}"
    if not is_served.any():
        if from_s <= last_s and until_s >= first_s:
            cure = (
                "Check that all are of one day" if is_filed else "Check that --nav is of that time"
            )
            return [f"The {what} serve none of the observed satellites, {_NO_PPP}. {cure}."]
        return [f"The {what} {spans}, {_NO_PPP}. {cure}."]

    warnings = []
    if not is_served[times_s >= first_s + (0 if is_filed else _HAS_START_S)].all():
        warnings.append(
            f"The {what} cover only {min(is_served.mean(), 0.99):.0%} of the time, and no fix in "
            f"the rest is flagged ppp. They {spans}. {cure}."
        )
    served = [name for name, row in zip(names, is_covered, strict=True) if row.any()]
    if is_filed and (absent := [name for name in names if name not in served]):
        warnings.append(
            f"There are no {what} of {', '.join(absent)}, which PPP leaves out. Another centre's "
            "files may have them; Galileo needs a multi-GNSS (MGEX) product."
        )
    if files and isinstance(products, SP3Products):
        warnings += _of_clocks(products, files, served, times_s[is_served])
        warnings += _of_biases(files, first_s, last_s)
    if files:
        warnings += _of_antennas(files, served, times_s, antenna_name, is_filed)
    return warnings


def _span(first_s: float, last_s: float) -> str:
    first, last = calendar_of(round(first_s)), calendar_of(round(last_s))
    day = "" if first.date() == last.date() else f"{last:%Y-%m-%d} "
    return f"{first:%Y-%m-%d %H:%M:%S} to {day}{last:%H:%M:%S}"


def _of_clocks(
    products: SP3Products, files: PreciseData, satellites: Sequence[str], times_s: Floats
) -> Iterator[str]:
    systems = {name[0] for name in satellites}
    if not all(products.has_clock_file(system, times_s).all() for system in systems):
        cause = "There is no clock file"
        if files.clocks:
            span = _span(*span_of(*files.clocks.values()))
            cause = f"The clock files, of {span}, lack some of the time or a system"
        yield (
            f"{cause}, so the orbit file's sparse clocks stand in, which can cost a decimetre. "
            "Add the RINEX clock file of the same product and day to --precise."
        )
    orbits = [files.orbits[name] for name in satellites]
    if any((np.interp(times_s, one.time_s, one.is_predicted) > 0.5).any() for one in orbits):
        yield (
            "The orbit file is older than some of the observations: it only predicts them, and its "
            "clocks can be a metre out. Fetch the rapid or final product of that day."
        )
    if (apart_m := _clocks_apart_m(files, satellites)) > _FOREIGN_CLOCKS_M:
        yield (
            f"The clock file differs from the orbit file's clocks by {apart_m:.2f} m, so they are "
            "not of one solution and their errors do not cancel. Take both from the same product."
        )


def _clocks_apart_m(files: PreciseData, satellites: Sequence[str]) -> float:
    """The median over pairs of satellites, in which the reference clock cancels."""
    apart_m, before = [], None
    for name in (name for name in satellites if name in files.clocks.keys() & files.orbit_clocks):
        fine, coarse = files.clocks[name], files.orbit_clocks[name]
        times_s, i, j = np.intersect1d(fine.time_s, coarse.time_s, True, True)
        offsets_m = SPEED_OF_LIGHT_MPS * (fine.values[i] - coarse.values[j])
        if before:
            _, i, j = np.intersect1d(times_s, before[0], True, True)
            apart_m += np.abs(offsets_m[i] - before[1][j]).tolist()
        before = times_s, offsets_m
    return float(np.median(apart_m)) if apart_m else 0.0


def _of_biases(files: PreciseData, first_s: float, last_s: float) -> Iterator[str]:
    biases = [bias for table in files.biases.values() for each in table.values() for bias in each]
    if biases and not all(
        any(bias.start_s - 1 <= time_s <= bias.end_s + 1 for bias in biases)
        for time_s in (first_s, last_s)
    ):
        yield (
            f"The bias file is not valid for all of {_span(first_s, last_s)}, and is not used "
            "beyond its time. Add the Bias-SINEX file of that day to --precise."
        )


def _of_antennas(
    files: PreciseData, satellites: Sequence[str], times_s: Floats, name: str, is_needed: bool
) -> Iterator[str]:
    if not (files.satellite_antennas or files.receiver_antennas):
        if is_needed:
            yield (
                "There is no ANTEX file, so the satellites' antenna offsets are missing, which can "
                "cost decimetres. Add the one that the orbit file names, such as igs20.atx."
            )
        return
    theirs = [
        (satellite, antenna)
        for satellite in satellites
        for antenna, _ in satellite_antennas(files, satellite, times_s)
    ]
    if absent := [satellite for satellite, antenna in theirs if not antenna]:
        yield (
            f"The ANTEX file has no sound entry of that date for {', '.join(absent)}, whose ranges "
            "are less exact for it. Fetch the current one."
        )
    ours, (kind, radome) = receiver_antenna(files, name), type_and_radome(name)
    if not (ours and ours.calibration.patterns):
        cause = f"The ANTEX file has no entry for the receiver's antenna, {kind} {radome}"
        cure = (
            "Add its calibration, or correct" if kind else "To use a calibration, solve RINEX with"
        )
        yield (
            f"{cause if kind else 'The type of the receiving antenna is not known'}, so positions "
            f"are those of its phase centre. {cure} its IGS name in the header's ANT # / TYPE."
        )
    elif (kind, radome) not in files.receiver_antennas:
        yield (
            f"The ANTEX file has {kind} but not its radome {radome}, so NONE stands in, which can "
            "move heights by a centimetre or two. Add a calibration with the radome, if any."
        )
    for antenna in filter(None, [ours, *(antenna for _, antenna in theirs)]):
        yield from antenna.calibration.warnings
