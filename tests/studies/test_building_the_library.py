"""Adding instances to the library."""

from dataclasses import replace

import cacheopt
from tools.library import enter


def test_a_name_keeps_its_content_and_best_values_when_it_is_drawn_differently(tmp_path, capsys):
    first, second = (cacheopt.generate(cells=2, files=5, seed=seed, name="mine") for seed in (1, 2))
    entry = replace(enter(first, "about", {}, tmp_path), best_cost=7.0)

    assert enter(first, "about", {"mine": entry}, tmp_path) == entry
    assert capsys.readouterr().out == ""

    assert enter(second, "about", {"mine": entry}, tmp_path) == entry
    assert "mine comes out differently" in capsys.readouterr().out
    assert entry.load(tmp_path).content_hash == first.content_hash != second.content_hash
