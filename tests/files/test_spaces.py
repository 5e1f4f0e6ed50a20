"""Commas within names do not split a table whose fields stand between spaces."""

import pytest

from cacheopt.files.source import Source
from cacheopt.files.tables import TableOptions
from cacheopt.files.tables.formats import open_sheet


@pytest.mark.parametrize(
    ("text", "separator"),
    [
        ("Alda,+North1 Brix,+North2 7\nBrix,+North2 Cole,+South3 2\n", " "),
        ("# delays\nfrom to ms\nAlda,N Brix,N 0.5\nBrix,N Cole 2\nCole Alda,N,X 2\n", " "),
        ("Alda,N Brix,N 7\n", " "),
        ("Alda 1 N,Brix 2 N,7\nBrix 2 N,Cole 3 S,2\n", ","),
        ("a, b, 7\nb, c, 2\n", ","),
        ("user,item\nAl Bo,Rocky 2\nCy Do,Alien 3\n", ","),
        ("2024-01-01 10:00,Rocky 2\n2024-01-01 10:01,Alien 3\n", ","),
    ],
)
def test_the_separator(tmp_path, text, separator):
    (tmp_path / "table").write_text(text)
    assert open_sheet(Source(tmp_path / "table"), TableOptions()).separator == separator
