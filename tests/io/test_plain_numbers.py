import numpy as np
import pytest

from gswt.io.tables import delimited


@pytest.mark.parametrize("delimiter", [None, ",", ";", "\t"])
def test_numpy_reads_only_what_the_line_by_line_parser_reads_alike(delimiter):
    random, layout = np.random.default_rng(0), delimited.Layout(("a", "b"), delimiter=delimiter)
    cells = ["1", "-2.5", "+.5", "3.", "1e3", " 4 "] * 6 + ["", " ", "-", "1e", "1-2", "1 2", "1,5"]
    taken = 0
    for _ in range(500):
        widths = random.choice([0, 1, 2, 2, 2, 2, 2, 2, 3], 3)
        rows = [(delimiter or " ").join(random.choice(cells, width)) + "\n" for width in widths]
        block = "".join(rows).encode()
        if plain := delimited._parse_plain_numbers(block, layout):
            taken += 1
            np.testing.assert_equal(tuple(plain), tuple(delimited._parse_by_line(block, layout)))
    assert taken > 50
