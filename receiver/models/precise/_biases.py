"""One observable's bias, from a file of observable-specific or of differential biases."""

from collections.abc import Mapping, Sequence

import numpy as np

from receiver.models._group_delay import Combination
from receiver.navigation.precise import Bias
from receiver.signals import BANDS, Band
from receiver.support.arrays import Floats

Table = Mapping[tuple[str, str], Sequence[Bias]]

# Precise clocks are those of an ionosphere-free pair of codes, so that pair has no bias.
_CLOCK_BANDS = {"G": ("L1CA", "L2"), "E": ("E1", "E5a")}
_CLOCK_CODES = {"G": [("C1W", "C2W")], "E": [("C1C", "C5Q"), ("C1X", "C5X")]}
# Ways of tracking one signal. Their biases agree to centimetres, so one stands in for another.
_ALIKE = {"G": ("WPY", "XLS", "XQI"), "E": ("XCB", "XQI")}


def bias_m(table: Table, band: Band, observable: str, times_s: Floats) -> Floats:
    """For an observable such as C1C or L5Q. NaN where it is unknown."""
    system = band.system.letter
    alike = [one for group in _ALIKE.get(system, ()) if observable[2:] in group for one in group]
    names = [observable, *(observable[:2] + attribute for attribute in alike)]
    found_m = np.full(len(times_s), np.nan)
    for name in names:
        _fill(found_m, _valid_m(table.get((name, ""), ()), band, times_s))
    if observable[0] == "C" and np.isnan(found_m).any():
        derived_m = _from_differences(table, band, times_s)
        for name in names:
            _fill(found_m, derived_m.get(name, np.nan))
    return found_m


def _fill(values: Floats, others: Floats | float) -> None:
    np.copyto(values, others, where=np.isnan(values))


def _valid_m(biases: Sequence[Bias], band: Band, times_s: Floats) -> Floats:
    values_m = np.full(len(times_s), np.nan)
    first_s, last_s = times_s.min(initial=np.inf), times_s.max(initial=-np.inf)
    # The signal of a day's first epoch left, by a little, on the day before.
    for bias in sorted(b for b in biases if b.start_s - 0.5 <= last_s and b.end_s >= first_s):
        is_valid = (times_s >= bias.start_s - 0.5) & (times_s <= bias.end_s)
        values_m[is_valid] = bias.value * (band.wavelength_m if bias.is_in_cycles else 1)
    return values_m


def _from_differences(table: Table, band: Band, times_s: Floats) -> dict[str, Floats]:
    """Every code's bias that a chain of differences ties to the clock's pair."""
    system = band.system.letter
    differences_m = {pair: _valid_m(table[pair], band, times_s) for pair in table if pair[1]}
    differences_m |= {(b, a): -value_m for (a, b), value_m in differences_m.items()}
    known_m = {name: np.full(len(times_s), np.nan) for name, _ in differences_m}
    for first, second in _CLOCK_CODES.get(system, ()):
        if (first, second) in differences_m:
            weight = Combination(tuple(BANDS[name] for name in _CLOCK_BANDS[system])).weights[1]
            _fill(known_m[first], weight * differences_m[first, second])
            for _ in range(3):  # no chain is longer
                for (a, b), value_m in differences_m.items():
                    _fill(known_m[a], known_m[b] + value_m)
    return known_m
