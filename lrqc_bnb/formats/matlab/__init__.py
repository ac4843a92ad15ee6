"""The part of MATLAB that case files use. It can reach no process, no Python, and no file but the
cases in one folder.

Values are real, complex and logical matrices, texts, structs, and cell arrays of names and numbers.
A sparse matrix is held in full, so one of more than MAX_ENTRIES places can only be stored in a
field. `/` divides by a scalar only, and `^` takes only scalars. The functions are those of
library/, and a file in the case's folder does not replace one of them. A number other than 0 or 1
may not be assigned into a logical matrix, because MATLAB stores it as 1 and Octave as it is.
"""

from lrqc_bnb.formats.matlab.values import Opaque, ScriptError
from lrqc_bnb.formats.matlab.workspace import Workspace, run

__all__ = ["Opaque", "ScriptError", "Workspace", "run"]
