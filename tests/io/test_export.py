import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm.io.export import csv_text


def test_numbers_stay_numbers_and_gaps_are_empty():
    rows = [[-1, np.float64(-0.1), None, np.nan, "-3", "2024-03-13"]]
    assert csv_text("abcdef", rows) == "a,b,c,d,e,f\n-1,-0.1,,,-3,2024-03-13\n"


@given(st.floats(allow_nan=False))
def test_full_precision(value):
    assert float(csv_text(["y"], [[value]]).split()[1]) == value


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "\t=A1", "\r=A1", "a;=A1", "a,=A1"]
)
def test_text_never_becomes_a_formula(text, separator):
    rows = csv.reader(io.StringIO(csv_text([text, "y"], [[text, 1]])), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]
