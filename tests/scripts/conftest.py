import importlib
from pathlib import Path

import pytest


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Imports a script by name, in an empty working directory."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    monkeypatch.chdir(tmp_path)
    return importlib.import_module
