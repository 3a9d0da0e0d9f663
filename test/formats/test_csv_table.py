import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from vbtrack_ros import InputError
from vbtrack_ros.formats.csv.table import Table

NUMBER = st.floats().map(repr) | st.sampled_from(["", "NA", "-", "1e999", "-0", "+.5", "7."])
TEXT = st.text("ab#_-.1", max_size=4)
TIME = st.sampled_from([("0", 0), ("0.10", 10**8), ("1700000000.123456789", 1700000000123456789)])


@pytest.mark.parametrize("mark", ",;")
@pytest.mark.parametrize("ending", ["", "\n", "\n\n"])
@given(rows=st.lists(st.tuples(TIME, NUMBER, TEXT), max_size=6))
def test_cells_are_read_as_python_reads_them(tmp_path, mark, ending, rows):
    lines = [("time", "x", "class"), *((time, x, name) for (time, _), x, name in rows)]
    (path := tmp_path / "table.csv").write_text("\n".join(map(mark.join, lines)) + ending)
    table = Table(path, "time")
    assert table.stamps("time").tolist() == [stamp for (_, stamp), _, _ in rows]
    assert table.texts("class") == [name for _, _, name in rows]
    expected = [math.nan if x in ("", "NA", "-") else float(x) for _, x, _ in rows]
    np.testing.assert_array_equal(table.numbers("x"), expected)


@pytest.mark.parametrize("ending", ["\n", "\n\n"])
def test_a_bad_cell_is_quoted_with_its_line(tmp_path, ending):
    (path := tmp_path / "table.csv").write_text("A title\ntime,x\n0,1\n1,\n2,1.2.3" + ending)
    with pytest.raises(InputError, match=r"line 5: x is '1\.2\.3', which is not a number"):
        Table(path, "time").numbers("x")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@given(name=st.text("abéüßÖ²°€", min_size=1, max_size=6), count=st.sampled_from([1, 300]))
def test_accents_are_read_as_they_were_saved(tmp_path, encoding, name, count):
    name = f"{name} x"
    assume(encoding != "cp1252" or "\ufffd" in name.encode(encoding).decode("utf-8", "replace") or name.isascii())
    (path := tmp_path / "table.csv").write_bytes(("time;class\r\n" + f"0,5;{name}\r\n" * count).encode(encoding))
    assert Table(path, "time").texts("class") == [name] * count
