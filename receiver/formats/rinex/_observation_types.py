"""Which observation stands where in a satellite's record, and which of them serve each band."""

from typing import NamedTuple

from receiver.formats.rinex._text import Blemishes, Line
from receiver.signals import Band

FIELD_WIDTH = 16
_OLD_FIELDS_A_LINE = 5
_TYPES_LABELS = ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV")
_LETTERED_CODES = {"A": "1C", "B": "1X", "C": "2X"}  # GPS in RINEX 2.12


class Field(NamedTuple):
    code: str
    row: int
    start: int
    factor: float
    """The value is written multiplied by this."""


class ObservationTypes:
    """As the header says, and then as each event record that changes them."""

    def __init__(self, version: float, blemishes: Blemishes) -> None:
        self.is_old, self._blemishes = version < 3, blemishes
        # By system. RINEX 2 has one list for all of them, which is kept under a blank.
        self._names: dict[str, list[str]] = {}
        self._factors: dict[tuple[str, str], float] = {}
        self._fields: dict[str, list[list[Field]]] = {}
        self.lines_each = 1

    @staticmethod
    def changes_among(lines: list[Line]) -> list[Line]:
        return [x for x in lines if x.label in _TYPES_LABELS or x.label.endswith("SCALE FACTOR")]

    def update(self, lines: list[Line]) -> None:
        self._fields.clear()
        for line, names in _lists([one for one in lines if one.label in _TYPES_LABELS], 6, 6):
            self._names[self._key(line.text[0])] = names
            if line.text[1:6].strip() != str(len(names)):
                problem = f"{len(names)} observation types are listed, not as many as announced"
                self._blemishes.tolerate(line.error(problem))
        self.lines_each = max(1, -(-len(self._names.get(" ", ())) // _OLD_FIELDS_A_LINE))
        scales = [one for one in lines if one.label.endswith("SCALE FACTOR")]
        for line, names in _lists(scales, 6, 12 if self.is_old else 10):
            # Without its factor every range would be misread, so an error here is final.
            factor, system = line.real(1, 5) or 1, self._key(line.text[0])
            self._factors |= {(system, name): factor for name in names or [""]}

    def lists(self, system: str) -> bool:
        return self._key(system) in self._names

    def __bool__(self) -> bool:
        return any(self._names.values())

    def fields(self, band: Band) -> list[list[Field]]:
        """For the range, the carrier, the Doppler and C/N0: those of the band, the best first."""
        if band.name not in self._fields:
            every = self._of_system(band.system.letter)
            self._fields[band.name] = [
                [field for code in band.rinex_codes for name, field in every if name == kind + code]
                for kind in "CLDS"
            ]
        return self._fields[band.name]

    def _key(self, system: str) -> str:
        return " " if self.is_old else system

    def _of_system(self, system: str) -> list[tuple[str, Field]]:
        key, fields = self._key(system), []
        for place, written in enumerate(self._names.get(key, ())):
            name = _new_name(system, written) if len(written) == 2 else written
            row, column = divmod(place, _OLD_FIELDS_A_LINE) if self.is_old else (0, place)
            start = FIELD_WIDTH * column + (0 if self.is_old else 3)
            factor = self._factors.get((key, written), self._factors.get((key, ""), 1))
            fields.append((name, Field(name[1:], row, start, factor)))
        return fields


def _lists(lines: list[Line], lead: int, start: int) -> list[tuple[Line, list[str]]]:
    """Each list's first line, and its names. A line whose `lead` is blank continues a list."""
    lists: list[tuple[Line, list[str]]] = []
    for line in lines:
        if line.text[:lead].strip():
            lists.append((line, []))
        if lists:
            lists[-1][1].extend(line.text[start:60].upper().split())
    return lists


def _new_name(system: str, name: str) -> str:
    """RINEX 2 does not name the code, but writes P for a range from P(Y)."""
    kind, band = name[0], name[1]
    if system == "G" and band in _LETTERED_CODES:
        return kind + _LETTERED_CODES[band]
    if system == "G" and kind == "P":
        return f"C{band}W"
    return kind.replace("P", "C") + band + ("C" if band == "1" else "X")
