"""The values in the records of one system, read for many epochs at once."""

from collections.abc import Iterable

import numpy as np

from receiver.formats.rinex._observation_types import Field
from receiver.formats.rinex._text import Line
from receiver.support.arrays import Booleans, Floats, Integers, Records
from receiver.support.errors import InputError

VALUES = np.dtype(
    [("record", "i4"), ("lock", "u1"), ("range_code", "u1"), ("carrier_code", "u1")]
    + [(name, "f8") for name in ("pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz")]
)
"""Of one band of one record. A code is the character of its attribute, such as the W of 2W."""

_RANGES_M = (1e6, 1e9)  # wide enough for a clock that is seconds out
_WIDTH, _POINT = 14, 10  # the format F14.3
_THOUSANDTHS = np.r_[10.0 ** np.arange(12, 2, -1), 0, 100, 10, 1]


class RecordTable:
    """The records' text as a table of characters."""

    def __init__(self, records: list[list[Line]], fields: Iterable[Field]) -> None:
        self._records, self._characters = records, dict[int, Integers]()
        self.errors: dict[int, InputError] = {}
        """The first of each record that has any."""
        widths = dict(sorted((field.row, field.start + _WIDTH + 1) for field in fields))
        for row, width in widths.items():
            texts = (lines[row].text if row < len(lines) else "" for lines in records)
            raw = "".join([text[:width].ljust(width) for text in texts]).encode("ascii", "replace")
            self._characters[row] = np.frombuffer(raw, np.uint8).reshape(-1, width)

    def band_values(self, fields: list[list[Field]]) -> Records:
        """The best code that has a range; and the rest from the same code, if it has them."""
        ranges, carriers, dopplers, strengths = fields
        table = np.zeros(len(self._records), VALUES)
        table["record"] = np.arange(len(table))
        has_range = np.ones(len(table), bool)
        range_m, codes, _ = self._first_values([(field, has_range) for field in ranges])
        has_range = (_RANGES_M[0] < range_m) & (range_m < _RANGES_M[1])
        for record in np.flatnonzero(np.isfinite(range_m) & ~has_range).tolist():
            row = next(field.row for field in ranges if ord(field.code[1]) == codes[record])
            problem = f"{range_m[record]:g} m is not the range of a satellite"
            self.errors.setdefault(record, self._records[record][row].error(problem))

        def others(choices: list[Field]) -> tuple[Floats, Integers, Integers]:
            return self._first_values(
                [
                    (field, has_range & ((codes == ord(field.code[1])) == is_same))
                    for is_same in (True, False)
                    for field in choices
                ]
            )

        table["pseudorange_m"], table["range_code"] = range_m, codes
        table["carrier_cycles"], carrier_codes, table["lock"] = others(carriers)
        table["carrier_code"] = np.where(carrier_codes, carrier_codes, codes)
        table["doppler_hz"], table["cn0_dbhz"] = others(dopplers)[0], others(strengths)[0]
        return table[has_range]

    def _first_values(
        self, choices: list[tuple[Field, Booleans]]
    ) -> tuple[Floats, Integers, Integers]:
        """For each record, the first that is not blank, zero or damaged; its code and its lock.

        Each field comes with the records that may take it.
        """
        values = np.full(len(self._records), np.nan)
        codes, locks = np.zeros((2, len(values)), np.uint8)
        for field, is_allowed in choices:
            if len(records := np.flatnonzero(is_allowed & (codes == 0))):
                read = self._numbers(field, records)
                records = records[read != 0]
                values[records], codes[records] = read[read != 0] / field.factor, ord(field.code[1])
                digits = self._characters[field.row][records, field.start + _WIDTH] - ord("0")
                locks[records] = np.where(digits < 10, digits, 0)
        return values, codes, locks

    def _numbers(self, field: Field, records: Integers) -> Floats:
        """Zero where there is none. Those not written as the format says are read one by one."""
        cells = self._characters[field.row][records, field.start : field.start + _WIDTH].T.copy()
        digits = cells - ord("0")  # wraps round, for the characters before it
        is_digit, is_blank, is_minus = digits < 10, cells == ord(" "), cells == ord("-")
        is_leading = np.vstack([np.ones(len(records), bool), is_blank[: _POINT - 1]])
        is_ordinary = (
            (is_digit[:_POINT] | ((is_blank | is_minus)[:_POINT] & is_leading)).all(axis=0)
            & (cells[_POINT] == ord("."))
            & is_digit[_POINT + 1 :].all(axis=0)
        )
        # The sum is exact, so the quotient is rounded just as `float` rounds the text.
        numbers = np.einsum("c,cr->r", _THOUSANDTHS, digits * is_digit) / 1000
        numbers[is_minus.any(axis=0)] *= -1
        for index in np.flatnonzero(~is_ordinary & ~is_blank.all(axis=0)).tolist():
            numbers[index] = self._odd_number(field, int(records[index]))
        return numbers

    def _odd_number(self, field: Field, record: int) -> float:
        """After damage, only if its point is still in place."""
        line = self._records[record][field.row]
        try:
            value = line.real(field.start, _WIDTH)
        except InputError as error:
            self.errors.setdefault(record, error.with_traceback(None))
            return 0
        is_astray = value and record in self.errors and line.text[field.start + _POINT] != "."
        return 0 if is_astray else value
