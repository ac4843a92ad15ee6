"""The errors that a user can cause, under their public names."""

from lrqc_bnb.support.errors import CaseError, InputError, OutputError

__all__ = ["CaseError", "InputError", "OutputError"]
