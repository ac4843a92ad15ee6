"""Draw the proven gaps of `benchmark.py pglib` against the size of the case, beside QC's."""

import argparse
from collections.abc import Collection
from pathlib import Path

from harness.baseline import baseline
from harness.gap_table import CLOSED, TABLE, Row, read_table
from matplotlib.figure import Figure

from lrqc_bnb.report.document import BLUE, GREY, ORANGE
from lrqc_bnb.support.errors import InputError
from plots.saving import save

FIGURE = TABLE.parent / "images/pglib.png"


def draw(rows: Collection[Row], path: Path) -> None:
    """A search stops once its gap is closed, so all such gaps are drawn on one line."""
    proven = [(baseline()[row.case].buses, row.gap, row.qc_gap) for row in rows]
    ours = [(buses, 100 * max(gap, CLOSED)) for buses, gap, _ in proven if gap is not None]
    closed = sum(gap is not None and gap <= CLOSED for _, gap, _ in proven)
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.axhline(100 * CLOSED, color=GREY, linewidth=0.8, zorder=0)
    axes.scatter(
        [buses for buses, _, _ in proven],
        [100 * qc for _, _, qc in proven],
        s=20,
        facecolors="none",
        edgecolors=ORANGE,
        label="QC relaxation, as PGLib publishes it",
    )
    axes.scatter(
        [buses for buses, _ in ours],
        [gap for _, gap in ours],
        s=16,
        color=BLUE,
        label=f"lrqc-bnb, verified: {closed} of {len(rows)} at {100 * CLOSED:g} % or less",
    )
    axes.set(xscale="log", yscale="log", xlabel="Buses", ylabel="Gap (%)", ylim=(70 * CLOSED, 100))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    save(figure, path, dpi=120)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, nargs="?", default=FIGURE, metavar="FILE", help="(the README's)")
    add("--table", type=Path, default=TABLE, metavar="CSV", help="(docs/pglib.csv)")


def run(args: argparse.Namespace) -> None:
    if not (rows := read_table(args.table)):
        raise InputError(f"{args.table}: no rows; `benchmark.py pglib` writes them")
    draw(rows.values(), args.output)
