"""What waits in temporary files comes back as it went in."""

import tempfile

import numpy as np
import pytest

from receiver.storage import GrowingArray, Spool, _array_file, _spool
from receiver.support.arrays import in_pieces, table_of
from receiver.support.errors import InputError


@pytest.fixture(params=[1, 1 << 20], ids=["on disk", "in memory"])
def is_on_disk(request, monkeypatch, tmp_path):
    for module in (_spool, _array_file):
        monkeypatch.setattr(module, "_LARGEST_IN_MEMORY_BYTES", request.param)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield request.param == 1
    assert list(tmp_path.iterdir()) == []


def test_a_spool_gives_copies_in_any_order(is_on_disk):
    spool, values = Spool(), np.zeros(3)
    for k in range(4):
        values[:] = k
        spool.append({"values": values})
        spool[0]["values"][:] = 9
    assert [one["values"][0] for one in reversed(spool)] == [3, 2, 1, 0]
    assert (len(spool), spool[-1]["values"].tolist()) == (4, [3, 3, 3])


def test_a_growing_array_widens_as_concatenation_does(is_on_disk):
    pieces = [
        table_of(name=np.full(1500, "G01"), value=np.arange(1500)),
        table_of(name=np.array(["GIOVE-A"]), value=np.array([0.5])),
        table_of(name=np.array(["E1"]), value=np.array([7])),
    ]
    growing = GrowingArray(pieces[0])
    for piece in pieces[1:]:
        growing.append(piece)
    whole = growing.whole()
    del growing
    assert np.concatenate(list(in_pieces(whole))).tolist() == np.concatenate(pieces).tolist()


def test_an_unusable_temporary_folder_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(_spool, "_LARGEST_IN_MEMORY_BYTES", 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match=r"gone: .* TMPDIR"):
        Spool().append("anything")
