"""Reading cases and points, and writing results for other tools."""

from lrqc_bnb.formats.editing import edit, save_case
from lrqc_bnb.formats.matpower.case_output import check_case_output
from lrqc_bnb.formats.matpower.constraints import Constraint
from lrqc_bnb.formats.matpower.control import Control
from lrqc_bnb.formats.reading import CaseSource, CaseWarning, read_case
from lrqc_bnb.formats.results.points import read_point
from lrqc_bnb.formats.results.solution import solution_dict
from lrqc_bnb.formats.results.solved import check_tables_output, write_solved_case, write_tables
from lrqc_bnb.formats.results.tightened import write_tightened_case

__all__ = [
    "CaseSource",
    "CaseWarning",
    "Constraint",
    "Control",
    "check_case_output",
    "check_tables_output",
    "edit",
    "read_case",
    "read_point",
    "save_case",
    "solution_dict",
    "write_solved_case",
    "write_tables",
    "write_tightened_case",
]
