"""The part of MATLAB that case files use. Nothing here can reach a file, a process or Python."""

from lrqc_bnb.formats.matlab.interpreter import Workspace, run
from lrqc_bnb.formats.matlab.values import Opaque, ScriptError

__all__ = ["Opaque", "ScriptError", "Workspace", "run"]
