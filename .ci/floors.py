"""Print the requirements of the project and of the extras named, each pinned to its floor."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())["project"]
extras = (each for name in sys.argv[1:] for each in project["optional-dependencies"][name])
for requirement in (*project["dependencies"], *extras):
    if "==" not in (pinned := requirement.replace(">=", "==")):
        sys.exit(f"pyproject.toml: {requirement} has no floor")
    print(pinned)
