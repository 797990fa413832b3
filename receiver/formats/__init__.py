"""Other people's files: RINEX, precise products, NMEA, GPX, KML, GeoJSON and CSV tables."""

from receiver.formats._exports import EXPORT_NAMES, write_exports
from receiver.formats._pages import read_pages
from receiver.formats._snapshot_times import read_times
from receiver.formats._table import make_table, read_table, write_table
from receiver.formats._truth import Truth, read_truth
from receiver.formats.precise._read import read_precise
from receiver.formats.rinex._read_navigation import read_navigation
from receiver.formats.rinex._read_observations import read_observations, store_observations
from receiver.formats.rinex._write import write_navigation, write_observations

__all__ = [
    "EXPORT_NAMES", "Truth", "make_table", "read_navigation", "read_observations", "read_pages",
    "read_precise", "read_table", "read_times", "read_truth", "store_observations",
    "write_exports", "write_navigation", "write_observations", "write_table",
]  # fmt: skip
