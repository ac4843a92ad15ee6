"""Which solver this is. The release's number alone would miss an edited checkout."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from lrqc_bnb.support.release import __version__

# The parts of the package that cannot change a search of a given network.
_BYSTANDERS = ("cli", "compare", "formats", "modelling", "recording", "report")
_LIBRARIES = (
    "clarabel",
    "cyipopt",
    "cyipopt-wheels",
    "feral-solver",
    "highspy",
    "numpy",
    "qdldl",
    "scipy",
)


@cache
def solver_version(*ignored: str) -> str:
    """The release, and a digest of the numerical libraries' versions and of the search's source
    code, without the folders `ignored`."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in _BYSTANDERS + ignored:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    for name in _LIBRARIES:
        digest.update(
            str([each.version for each in metadata.distributions(name=name)][:1]).encode()
        )
    return f"{__version__}+{digest.hexdigest()[:12]}"
