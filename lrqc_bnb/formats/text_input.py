"""Reading a user's file, whatever its encoding and line endings."""

import codecs
import json
import re
from typing import Any

from lrqc_bnb.formats.limits import MAX_BYTES
from lrqc_bnb.support.errors import CaseError
from lrqc_bnb.support.files import StrPath

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath) -> bytes:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CaseError(str(path), f"cannot read: {cause}") from None
    if len(data) > MAX_BYTES:
        raise CaseError(str(path), f"a file may have at most {MAX_BYTES >> 20} MiB")
    if not data or data.isspace():
        raise CaseError(str(path), "the file is empty")
    return data


def decode(data: bytes, label: str) -> str:
    """The text, with \\n for every line ending."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:  # only comments and names can differ between code pages
        text = data.decode(_encoding(data).replace("utf-8", "cp1252"), "replace")
    text = text.removeprefix("\xef\xbb\xbf").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise CaseError(label, "this is neither a text file nor a .mat file")
    return re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text


def parse_json(text: str, label: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise CaseError(label, f"not valid JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise CaseError(label, "the JSON is nested too deeply, or a number is too long") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:  # UTF-16 without a mark: the first character is ASCII
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
