"""Draw the pictures of the manual. `NAME --help` tells more."""

import sys
from collections.abc import Sequence

from harness.commands import Command, dispatch

FIGURES = {
    "gaps": Command("plots.gaps", "the proven gaps of PGLib-OPF against size, beside QC's"),
    "envelopes": Command("plots.envelopes", "LRQC's envelopes, beside those of QC and RQC"),
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("figures.py", __doc__, FIGURES, argv)


if __name__ == "__main__":
    sys.exit(main())
