"""The examples of the manual run as written, page by page in an empty folder.

Of an example after the comment `<!-- not run: why -->`, only the flags are checked.
The worked examples have tests of their own, which also check what the text says of them.
"""

import os
import re
import shlex
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from lrqc_bnb.cli import build_parser, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "instances/README.md", *sorted(ROOT.glob("docs/*.md"))]
WORKED = ("solve.md", "certificate.md", "strategies.md", "compare.md")
OUTPUTS = (
    *("--json", "--certificate", "--checkpoint", "--report", "--tree-log"),
    *("--solved-case", "--tightened-case", "--csv"),
)
_EXAMPLE = re.compile(
    r"(?P<skip>^<!-- not run:.*-->\n+)?"
    r"(?:^```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^```|(?P<indented>(?:^    .*\n)+))",
    re.MULTILINE,
)


def name(page):
    return str(page.relative_to(ROOT))


def commands(code):
    for part in re.split(r"\n|&&", code.replace("\\\n", " ")):
        if (part := part.strip().removeprefix("$ ")).startswith("lrqc-bnb "):
            yield shlex.split(part, comments=True)[1:]


def run(arguments):
    code, limited = main(arguments), any(word.endswith("-limit") for word in arguments)
    assert code == 0 or (code == 3 and limited) or (code == 4 and "infeasible" in arguments)
    for flag, path in pairwise(arguments):
        assert flag not in OUTPUTS or Path(path).exists(), f"{flag} wrote nothing"


def run_page(page, tmp_path, monkeypatch):
    """Returns the names that its Python examples define."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)  # start no workers
    names = {}
    for example in _EXAMPLE.finditer(page.read_text("utf-8")):
        code = example["fenced"] or example["indented"] or ""
        if file := re.match(r"[#%] ([\w.]+\.\w+)\n", code):  # a block that begins with its name
            Path(file[1]).write_text(code)
        elif example["language"] == "python" and not example["skip"]:
            exec(compile(code, name(page), "exec"), names)
        elif example["language"] != "text":
            for arguments in commands(code):
                (build_parser().parse_args if example["skip"] else run)(arguments)
    return names


@pytest.mark.parametrize("page", [page for page in PAGES if page.name not in WORKED], ids=name)
def test_the_examples_run_and_write_what_they_name(page, tmp_path, monkeypatch):
    run_page(page, tmp_path, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


def test_the_pages_that_the_code_names_exist():
    files = [path for top in ("lrqc_bnb", "scripts") for path in (ROOT / top).rglob("*.py")]
    text = "".join(path.read_text("utf-8") for path in files)
    assert set(re.findall(r"docs/[\w/-]+\.md", text)) <= set(map(name, PAGES))


def test_the_readme_lists_every_page_and_the_command_that_ci_runs():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"({name(page)})" not in readme] == []
    assert (ROOT / ".ci/run").read_text().splitlines()[-1] in readme
