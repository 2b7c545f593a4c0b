"""The quick way through a large table gives what the general way gives."""

import numpy as np
import pytest

from rrlib.storage.tables import large_tables, limits, reader as tables

CELLS = ["", "7", " 7 ", "007", "Liège", "12345678", "123456789", "a long cell, twice" * 2]


@pytest.mark.parametrize(
    ("odd_row", "regular"),
    [("1;2;3", True), ("", False), ("1;2", False), ('1;"2;";3', False), ("#;2;3", False)],
)
def test_both_ways_agree(tmp_path, monkeypatch, odd_row, regular):
    rng = np.random.default_rng(0)
    rows = [";".join([str(n % 9), *rng.choice(CELLS, 2)]) for n in range(1200)]
    rows.insert(900, odd_row)
    file = tmp_path / "large.csv"
    file.write_bytes("\r\n".join(["A title", "a;b;c", *rows, "", ""]).encode())
    general = tables.read_table(file, ["c", "b"], comment="#")

    results = []
    monkeypatch.setattr(tables, "_LARGE", 500)
    monkeypatch.setattr(limits, "LINE_BYTES", 2000)
    monkeypatch.setattr(large_tables, "_BLOCK", 5000)
    monkeypatch.setattr(
        tables,
        "read_regular",
        lambda *a: results.append(large_tables.read_regular(*a)) or results[0],
    )
    quick = tables.read_table(file, ["c", "b"], comment="#")
    assert (results[0] is not None) == regular
    assert quick.rows.tolist() == general.rows.tolist()
    for name, column in general.columns.items():
        assert quick.columns[name].values == column.values
        assert quick.columns[name].codes.tolist() == column.codes.tolist()
