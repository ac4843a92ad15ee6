"""Showing numbers, and text that came from a user's file."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context


def printable(text: str) -> str:
    """The text on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def cost_text(value: float | None, digits: int = 9, rounding: str = ROUND_HALF_EVEN) -> str:
    if value is None or not math.isfinite(value):
        return "none"
    rounded = Context(prec=digits, rounding=rounding).create_decimal(float(value))
    return f"{float(rounded):.{digits}g}"


def lower_text(value: float | None, digits: int = 9) -> str:
    """Rounded down, so that a lower bound is true as printed."""
    return cost_text(value, digits, ROUND_FLOOR)


def upper_text(value: float | None, digits: int = 9) -> str:
    return cost_text(value, digits, ROUND_CEILING)


def gap_text(gap: float | None) -> str:
    """In percent, rounded up but for the noise of the division that gave it."""
    if gap is None or not math.isfinite(gap):
        return "unknown"
    return f"{math.ceil(1e6 * gap - 1e-6) / 1e4:.4f} %"
