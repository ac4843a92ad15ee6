"""The order of the sections of a RAW file, and of the fields of its records, by version.

Fields have the names of PSS/E's manual. A list ends with the last field that is read, and `-`
stands for one that is not.
"""

import re
from functools import cache

VERSIONS = range(29, 36)

# Each section, with the words that name it in the comment "END OF ... DATA, BEGIN ... DATA".
_TITLES = {
    "system-wide": r"SYSTEM WIDE",
    "bus": r"BUS",
    "load": r"LOAD",
    "fixed shunt": r"FIXED (BUS )?SHUNT",
    "generator": r"GENERATOR|MACHINE",
    "branch": r"(NON ?TRANSFORMER )?BRANCH",
    "switching device": r"(SYSTEM )?SWITCHING DEVICE",
    "transformer": r"TRANSFORMER( BRANCH)?",
    "area": r"AREA( INTERCHANGE)?",
    "two-terminal DC line": r"(TWO|2) TERMINAL DC.*",
    "VSC DC line": r"(VSC|VOLTAGE SOURCE CONVERTER).*",
    "impedance correction": r"(TRANSFORMER )?IMPEDANCE CORRECTION.*",
    "multi-terminal DC line": r"MULTI ?TERMINAL DC.*",
    "multi-section line": r"MULTI ?SECTION LINE.*",
    "zone": r"ZONE",
    "transfer": r"INTER ?AREA TRANSFER",
    "owner": r"OWNER",
    "FACTS device": r"FACTS.*",
    "switched shunt": r"SWITCHED SHUNT",
    "GNE device": r"GNE.*",
    "induction machine": r"INDUCTION MACHINE",
    "substation": r"SUBSTATION",
}
_SINCE = {"fixed shunt": 31, "system-wide": 34, "switching device": 34}
_TWELVE_RATES = "RATE" + " -" * 11
_BLOCKS = " ".join(f"N{k} B{k}" for k in range(1, 9))
_SWITCHED_BLOCKS = " ".join(f"S{k} N{k} B{k}" for k in range(1, 9))

# The fields of each kind of line, from each version on.
_FIELDS = {
    "header": {0: "IC SBASE REV XFRRAT NXFRAT"},
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {
        29: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER - - DGENP DGENQ DGENM",
    },
    "fixed shunt": {29: "I ID STATUS GL BL"},
    "generator": {
        29: "I ID PG QG QT QB VS IREG MBASE - - - - - STATUS - PT PB - - - - - - - - WMOD",
        35: "I ID PG QG QT QB VS IREG - MBASE - - - - - STATUS - PT PB - - - - - - - - - WMOD",
    },
    "branch": {
        29: "I J CKT R X B RATE - - GI BI GJ BJ STATUS",
        34: f"I J CKT R X B NAME {_TWELVE_RATES} GI BI GJ BJ STATUS",
    },
    "switching device": {29: f"I J CKT X {_TWELVE_RATES} STATUS"},
    "transformer": {29: "I J K CKT CW CZ CM MAG1 MAG2 - NAME STATUS - - - - - - - - - ZCOD"},
    "impedances": {29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        29: "WINDV NOMV ANG RATE - - COD - RMA RMI - - NTP TAB",
        34: f"WINDV NOMV ANG {_TWELVE_RATES} COD - RMA RMI - - NTP TAB",
        35: f"WINDV NOMV ANG {_TWELVE_RATES} COD - - RMA RMI - - NTP TAB",
    },
    "two-terminal DC line": {29: "NAME MDC - SETVL VSCHD"},
    "converter": {29: "I - ANMX ANMN"},
    "VSC DC line": {29: "NAME MDC RDC"},
    "VSC converter": {29: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX - MAXQ MINQ"},
    "multi-terminal DC line": {29: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS device": {29: "NAME I J MODE"},
    "switched shunt": {
        29: f"I MODSW - - - - BINIT {_BLOCKS}",
        30: f"I MODSW - - - - - BINIT {_BLOCKS}",
        32: f"I MODSW ADJM STATUS - - - - - BINIT {_BLOCKS}",
        35: f"I ID MODSW ADJM STATUS - - - - - - BINIT {_SWITCHED_BLOCKS}",
    },
    "GNE device": {29: "NAME"},
    "induction machine": {29: "I ID STATUS"},
}


def section_order(version: int) -> list[str]:
    order = [name for name in _TITLES if version >= _SINCE.get(name, 0)]
    if version < 31:
        order.remove("switched shunt")
        order.insert(order.index("impedance correction"), "switched shunt")
    return order


def named_section(comment: str, opening: str) -> str | None:
    """The section that a comment names after the words `opening`, if it names one."""
    words = " ".join(comment[:200].upper().replace("-", " ").split())
    if found := re.search(rf"\b{opening} ([A-Z0-9 ()]+?)( DATA\b| ?,| BEGIN\b|$)", words):
        return next((name for name, t in _TITLES.items() if re.fullmatch(t, found[1])), None)
    return None


@cache
def field_places(kind: str, version: int) -> dict[str, int]:
    layouts = _FIELDS.get(kind, {0: ""})
    names = layouts[max(since for since in layouts if since <= version)].split()
    return {name: place for place, name in enumerate(names) if name != "-"}
