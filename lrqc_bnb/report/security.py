"""The part of a report that says what security costs, and why."""

from collections.abc import Iterator

from lrqc_bnb.report import document as doc
from lrqc_bnb.search.result import Result


def security_sections(result: Result) -> Iterator[str]:
    if (security := result.security) is None:
        return
    lines = security.lines(result.lower_bound, result.upper_bound)
    summary = [
        f"{label.capitalize()}: {lines[label]}."
        for label in ("outages", "security")
        if label in lines
    ]
    roles = {
        "makes the dispatch dearer": security.binding,
        "cannot be met from any dispatch"
        + ", and is left out" * security.are_skipped: security.unmeetable,
        "is in a set that no one dispatch meets": security.conflict,
        "cuts off load": security.losing_load,
        "changes nothing": security.idle,
    }
    rows = [
        [str(outage), role, f"{outage.lost_mw:,.2f}" if outage.lost_mw else ""]
        for role, outages in roles.items()
        for outage in outages
    ]
    table = doc.table([["Outage", "What it does", "Lost MW"], *rows], words=2) if rows else ""
    parts = (doc.paragraph(line, "plain") for line in summary)
    yield doc.section("Security", *parts, table, wide=True)
