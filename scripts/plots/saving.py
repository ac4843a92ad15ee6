"""Writing a picture in the format that its name ends in."""

from pathlib import Path

from matplotlib.figure import Figure

from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import atomic_writer


def image_format(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: the name must end in .png, .svg or .pdf")
    return kind


def save(figure: Figure, path: Path, dpi: int) -> None:
    kind = image_format(path)
    with atomic_writer(path) as stream:
        figure.savefig(stream, format=kind, dpi=dpi)
