import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import InputError
from cacheopt.files.output import as_text, from_text, whole_file
from cacheopt.files.quantities import Capacity, parse_duration
from cacheopt.presentation.tabular import Tabular


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "x"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@given(st.text("'=+-@a\t", max_size=4))
def test_text_is_never_a_formula_and_comes_back_unchanged(text):
    assert from_text(as_text(text)) == text and not as_text(text).startswith(tuple("=+-@\t"))


def test_names_stay_text_in_every_form_of_a_table(tmp_path):
    Tabular([("name", "name", None)], [{"name": "=a|b <i>_$1%\n"}, {"name": "007"}, {"name": "[x]"}]).write(
        tmp_path, "t"
    )
    assert r"=a\|b &lt;i&gt;\_\$1%\\n" in (tmp_path / "t.md").read_text()
    assert r"\_\$1\%" in (tmp_path / "t.tex").read_text() and "{[}x]" in (tmp_path / "t.tex").read_text()
    assert "'=a|b" in (tmp_path / "t.csv").read_text()
    assert all("007" in path.read_text() for path in tmp_path.iterdir())


def test_quantities():
    assert [Capacity.parse(t).resolve(1000) for t in ("200", "200MB", "1.1 KiB", "0.7%")] == [200, 2e8, 1126.4, 7]
    assert Capacity.parse("200MB").resolve(1000, sized=False) == 200
    assert [parse_duration(t) for t in ("90", "15min", "4h")] == [90, 900, 14400]
    for bad in "-1", "nan", "5 parsecs", "":
        with pytest.raises(InputError):
            Capacity.parse(bad)
