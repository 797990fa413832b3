"""Tables on their way to CSV and back."""

import numpy as np

from receiver.formats import read_table, write_table
from receiver.positioning import FIX
from receiver.support import files
from receiver.support.arrays import table_of, with_texts


def test_long_texts_and_infinite_levels_survive(tmp_path):
    flags = " ".join(f"flag_{k}" for k in range(40))
    excluded = " ".join(f"G{k:02d}" for k in range(1, 33))
    long = with_texts(np.zeros(2, FIX), flags=["", flags], excluded=[excluded, "E01"])
    fixes = np.concatenate([np.zeros(1, FIX), long])
    fixes["hpl_m"] = np.nan, np.inf, 12.5
    write_table(tmp_path / "fixes.csv", fixes)
    again = read_table(tmp_path / "fixes.csv", FIX)
    assert again["flags"].tolist() == ["", "", flags]
    assert again["excluded"].tolist() == ["", excluded, "E01"]
    np.testing.assert_array_equal(again["hpl_m"], [np.nan, np.inf, 12.5])


def test_a_table_read_in_pieces_has_the_types_of_the_whole(tmp_path, monkeypatch):
    table = table_of(satellite=np.array(["G01"] * 50 + ["GIOVE-A"]), iod=np.r_[:50, np.nan])
    write_table(tmp_path / "table.csv", table, exact=True)
    monkeypatch.setattr(files, "_BYTES_AT_ONCE", 64)
    assert read_table(tmp_path / "table.csv").tobytes() == table.tobytes()
