"""Splitting a line of a RAW file into fields, whatever quotes its names hold."""

import re

_BARE = r"""(?:[^\s,'"/]|(?<=[^\W\d])'(?=[^\W\d]))++"""  # O'HARA needs no quotes round it
_PLAIN = re.compile(r"""'[^']*+'|"[^"]*+"|[^\s,'"/]++|/.*+|[,'"]""")


def _reading(name: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """The patterns of a whole line and of a token. In `name`, Q stands for the kind of quote."""
    quoted = "|".join(name.replace("Q", quote) for quote in "'\"")
    field = f"(?>{quoted}|{_BARE})"
    return re.compile(rf"(?:[\s,]++|{field}(?![^\s,/]))*+(?:/.*+)?"), re.compile(f"{field}|,|/.*+")


def _closed_before(following: str) -> str:
    """A name that runs to the first quote before `following`, but not into another field."""
    return rf"Q(?:(?!,\s*+Q(?!{following})).)*?Q(?={following})"


# Exporters double a quote within a name, or leave it as it is. The first reading that leaves no
# stray quote on the line is taken.
_READINGS = (
    _reading(r"Q(?:[^Q]|QQ)*+Q(?!/[^Q]*+Q\s*+,)"),
    _reading(_closed_before(r"\s*+(?:,|$)|\s++[-+./\d]")),
    _reading(r"(?<!\w\s)" + _closed_before(r"\s*+(?:,|$)|\s++/")),
)


def split_fields(text: str) -> tuple[list[str], str]:
    """The fields and the comment. Commas or blanks separate, and two commas skip a field.

    A quote that is never closed becomes a field of its own.
    """
    pattern = _PLAIN
    if "'" in text or '"' in text:
        pattern = next((token for line, token in _READINGS if line.fullmatch(text)), _PLAIN)
    fields: list[str] = []
    is_open = True
    for token in pattern.findall(text):
        if token[0] == "/":
            return fields, token[1:]
        if token != ",":
            fields.append(token)
        elif is_open:
            fields.append("")
        is_open = token == ","
    return fields, ""


def unquoted(field: str) -> str:
    quote = field[:1]
    return field[1:-1].replace(2 * quote, quote) if quote in ("'", '"') else field
