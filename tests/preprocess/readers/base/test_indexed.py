"""Reading scattered records from an on-disk table."""

import numpy as np
import pytest

from preprocess.readers.base import indexed


@pytest.mark.parametrize("kind", ["u4", "i8"])
@pytest.mark.parametrize("count", [1, 2, 50, 3000, 40_000, 400_000])
def test_gathering_gives_the_rows_that_plain_indexing_does(tmp_path, monkeypatch, count, kind):
    monkeypatch.setattr(indexed, "_WINDOW_BYTES", 70_000)
    rng = np.random.default_rng(count)
    records = rng.integers(0, 256, 7 * 300_000, np.uint8)
    (tmp_path / "table").write_bytes(b"abc" + records.tobytes())
    table = indexed.Table(str(tmp_path / "table"), 3, 300_000, [("a", "<u4"), ("b", "u1", 3)])
    rows = (299_999 * rng.random(count) ** 3).round().astype(kind)
    gathered, places = table.gather(rows)
    assert np.array_equal(gathered[places], records.view(table.dtype)[rows])
    assert len(gathered) <= count + 1
