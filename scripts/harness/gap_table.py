"""The table of PGLib-OPF's proven gaps, docs/pglib.csv."""

import csv
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from harness.baseline import baseline
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.spreadsheets import exact, write_csv

TABLE = Path(__file__).parents[2] / "docs/pglib.csv"
CLOSED = 1e-4


@dataclass(frozen=True)
class Row:
    """The bounds are the verifier's, which may prove no upper one. Gaps are fractions."""

    case: str
    lower_bound: float
    proven_upper_bound: float | None
    gap: float | None
    seconds: float  # of the solve, with writing the certificate but not with reading the case
    megabytes: int  # the solve's peak of resident memory
    qc_gap: float


_COLUMNS = [each.name for each in fields(Row)]


def read_table(path: Path) -> dict[str, Row]:
    """By case. It is empty if there is no such file yet."""
    try:
        lines = path.read_text("utf-8-sig", "replace").splitlines()
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    reader, known = csv.reader(lines), baseline()
    try:
        if next(reader, _COLUMNS) != _COLUMNS:
            raise ValueError(f"the columns must be {', '.join(_COLUMNS)}")
        rows = {}
        for case, lower, *ends, seconds, megabytes, qc_gap in filter(None, reader):
            if case not in known:
                raise ValueError(f"{case} is no case of PGLib")
            upper, gap = (float(each) if each else None for each in ends)
            effort = float(seconds), int(megabytes)
            rows[case] = Row(case, float(lower), upper, gap, *effort, float(qc_gap))
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: not a table of gaps: {error}") from None
    return rows


def set_row(path: Path, case: str, row: Row | None) -> None:
    """Replace or remove a case's row. The file is read anew, so edits during a long run stay."""
    rows = {**read_table(path), case: row}
    kept = filter(None, map(rows.get, baseline()))
    write_csv(path, [_COLUMNS, *map(astuple, kept)], exact)
