"""Time the writing of a case's report, and its opening in headless Chromium."""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path

from lrqc_bnb import Settings, solve
from lrqc_bnb.report.page import SolveReport

_CLOCK = "<script>drawn.then(() => console.log(`drawn in ${performance.now()} ms`))</script>"
_FLAGS = (
    "--headless --no-sandbox --disable-gpu --no-first-run --disable-background-networking "
    "--disable-component-update --no-proxy-server --hide-scrollbars --enable-logging=stderr"
)


def seconds_to_draw(page: Path, screenshot: Path, height: int) -> float:
    """From the start of loading until the diagram and every plot are drawn."""
    command = [
        *("chromium", *_FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"),
        *(f"--user-data-dir={page.with_name('profile')}", f"--window-size=1280,{height}"),
        *(f"--screenshot={screenshot}", page.as_uri()),
    ]
    log = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stderr
    return float(re.findall(r"drawn in ([\d.]+) ms", log)[0]) / 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case")
    parser.add_argument("--time-limit", type=float, default=120, metavar="S", help="of the solve")
    parser.add_argument("--screenshot", type=Path, metavar="PNG")
    parser.add_argument("--height", type=int, default=1000, help="of the window, in pixels")


def run(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        report = SolveReport(page := Path(folder, "report.html"))
        result = solve(args.case, Settings(time_limit=args.time_limit), callback=report.record)
        began = time.perf_counter()
        report.finish(result)
        print(f"{page.stat().st_size / 1e6:.1f} MB written in {time.perf_counter() - began:.1f} s")
        page.write_text(page.read_text("utf-8") + _CLOCK, "utf-8")
        shot = (args.screenshot or Path(folder, "page.png")).absolute()
        times = (f"{seconds_to_draw(page, shot, args.height):.1f}" for _ in range(3))
        print(f"drawn in {', '.join(times)} s")
