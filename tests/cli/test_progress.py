import itertools
import math
from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from lrqc_bnb.cli.progress import progress_line
from lrqc_bnb.support.text import gap_text, lower_text, upper_text
from lrqc_bnb.tree.events import Event


@settings(derandomize=True, database=None)
@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.integers(3, 9))
def test_bounds_are_rounded_outward(value, digits):
    lower, upper = Fraction(lower_text(value, digits)), Fraction(upper_text(value, digits))
    assert lower <= value <= upper
    assert upper - lower <= abs(value) * 1.001 * 10.0 ** (1 - digits)


def test_an_open_gap_is_never_shown_as_none():
    assert [gap_text(gap) for gap in (0.0, 1e-9, 0.99e-4)] == ["0.0000 %", "0.0001 %", "0.0099 %"]


def test_the_progress_line_fits_a_terminal_whole():
    bounds = [(-math.inf, math.inf), (-1.23456789e-7, 2.3456789e-7), (-9.87654321e11, 123456789.5)]
    for (lower, upper), seconds, nodes in itertools.product(bounds, (0.1, 99999), (0, 1234567)):
        event = Event("progress", None, "tighten", seconds, lower, upper, nodes, nodes)
        line = progress_line(event, seconds)
        assert len(line) < 80 and line.endswith("tighten")
