"""Draw LRQC's envelopes for an interval of angles, or for a branch of a case.

    python scripts/figures.py envelopes envelopes.png --interval -60 60 --delta -5 --rotation 0
    python scripts/figures.py envelopes envelopes.png --case pglib_opf_case3_lmbd --branch 2

The panels show the polygon round the arc beside the rectangles of QC and RQC, and the tangent
envelopes of the rotated cosine and sine. Angles are in degrees.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lrqc_bnb import InputError, read_case
from lrqc_bnb.envelopes.arc import arc_polygon, cosine_range, fewest_segments, sine_range
from lrqc_bnb.envelopes.tangents import QUARTERS, upper_lines
from lrqc_bnb.envelopes.volume import ROTATIONS, rotated_volumes
from lrqc_bnb.model.slopes import contact_range
from lrqc_bnb.relaxations.rotation import admittance_angles
from plots.saving import save


def draw_arc(axes: Any, lo: float, hi: float, shift: float, segments: Sequence[int]) -> None:
    for label, turn in (("QC", 0.0), ("RQC", shift)):
        ends = np.array([lo - turn]), np.array([hi - turn])
        x, y = np.ravel(cosine_range(*ends)), np.ravel(sine_range(*ends))
        corners = (x[[0, 1, 1, 0]] + 1j * y[[0, 0, 1, 1]]) * np.exp(1j * (turn - shift))
        axes.fill(corners.real, corners.imag, alpha=0.15, label=label)
    half, middle = np.array([(hi - lo) / 2]), (lo + hi) / 2 - shift
    for count in sorted({max(count, fewest_segments(half)) for count in segments}):
        (angle,), (radius,) = arc_polygon(half, count)
        vertices = np.tile(radius * np.exp(1j * (middle + angle)), 2)[: count + 3]
        axes.plot(vertices.real, vertices.imag, ".-", label=f"LRQC, {count} segments")
    arc = np.linspace(lo, hi, 400) - shift
    axes.plot(np.cos(arc), np.sin(arc), color="black", linewidth=1)
    axes.set(xlabel="cos x", ylabel="sin x", aspect="equal", adjustable="datalim")
    axes.legend(fontsize="small")


def draw_curve(axes: Any, lo: float, hi: float, sine: bool, tangents: int) -> None:
    """Stars mark the outermost tangent points."""
    x, curve, sides = np.linspace(lo, hi, 400), np.sin if sine else np.cos, []
    for sign, quarter in zip((1, -1), QUARTERS[int(sine) :: 2], strict=True):
        ends = np.array([lo - quarter]), np.array([hi - quarter])
        (slopes,), (heights,) = upper_lines(*ends, tangents)
        sides.append(sign * (np.outer(x - quarter, slopes) + heights).min(axis=1))
        contacts = np.ravel(contact_range(*ends)) + quarter
        if contacts[0] < contacts[1]:
            axes.plot(np.degrees(contacts), curve(contacts), "*", color="tab:red", zorder=3)
    axes.fill_between(np.degrees(x), *sides, facecolor="#cfe8c5", edgecolor="tab:green")
    axes.plot(np.degrees(x), curve(x), color="black", linewidth=1)
    axes.set(xlabel="x, degrees", ylabel="sin x" if sine else "cos x")


def chosen_interval(args: argparse.Namespace) -> tuple[float, float, float]:
    """The limits of theta, and delta, in radians."""
    if args.case is None:
        lo, hi, delta = np.radians([*args.interval, args.delta])
        if not (0 <= hi - lo <= 2 * np.pi and np.isfinite(delta)):
            raise InputError("the interval must be LO <= HI, at most 360 apart, and delta finite")
        return lo, hi, delta
    network = read_case(args.case)
    pairs = network.pairs
    for pair in pairs.of_branch[network.branches.rows == args.branch]:
        return pairs.lo[pair], pairs.hi[pair], admittance_angles(network)[pair]
    raise InputError(f"{args.case}: no branch in service has row {args.branch}")


def run(args: argparse.Namespace) -> None:
    lo, hi, delta = chosen_interval(args)
    if min(args.tangents, *args.segments) < 1:
        raise InputError("segments and tangents must be at least 1")
    volumes = rotated_volumes(np.array([lo - delta]), np.array([hi - delta]), args.tangents)
    psi = ROTATIONS[volumes.argmin()] if args.rotation is None else np.radians(args.rotation)
    figure = Figure(figsize=(12, 4), layout="constrained")
    arc, *curves = figure.subplots(1, 3)
    draw_arc(arc, lo, hi, delta + psi, args.segments)
    for axes, sine in zip(curves, (False, True), strict=True):
        draw_curve(axes, lo - delta - psi, hi - delta - psi, sine, args.tangents)
    title = "x = θ - δ - ψ, for θ in [{:.0f}°, {:.0f}°], δ = {:.0f}°, ψ = {:.0f}°"
    figure.suptitle(title.format(*np.degrees([lo, hi, delta, psi])))
    save(figure, args.output, dpi=90)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, metavar="FILE")
    add("--interval", nargs=2, type=float, default=[-60, 60], metavar=("LO", "HI"))
    add("--delta", type=float, default=0.0, help="the angle of the admittance (default: 0)")
    add("--case", help="take the interval and delta from a branch of this case")
    add("--branch", type=int, default=1, metavar="ROW", help="counted from 1 (default: 1)")
    add("--rotation", type=float, metavar="PSI", help="(default: that of the least volume)")
    add("--segments", type=int, nargs="+", default=[5], metavar="N", help="(default: 5)")
    add("--tangents", type=int, default=5, metavar="N", help="(default: 5)")
