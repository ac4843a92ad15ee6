"""A program written against release 0.1.0 (commit d0084d7). Never adapt it to a later one.

That release ran it in an empty folder, which gave the other files here.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import lrqc_bnb
from lrqc_bnb import formats
from lrqc_bnb.cli import COMMANDS, build_parser, main
from lrqc_bnb.generator import generate


class Deepest:
    def __init__(self):
        self.nodes = []

    def push(self, node):
        self.nodes.append(node)

    def pop(self):
        return self.nodes.pop()

    def __len__(self):
        return len(self.nodes)


class Widest:
    def choose(self, node, context):
        coordinate = int(max(context.candidates, key=lambda k: node.box.width[k]))
        return lrqc_bnb.Split(coordinate, (node.box.lo[coordinate] + node.box.hi[coordinate]) / 2)


def surface():
    """Each public name's arguments in order, or its attributes; each command's flags."""
    found = {}
    things = {name: getattr(lrqc_bnb, name) for name in lrqc_bnb.__all__}
    things |= {f"formats.{name}": getattr(formats, name) for name in formats.__all__}
    for name, thing in {**things, "generate": generate}.items():
        if inspect.isclass(thing):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            names = {*dir(thing), *(field.name for field in fields)} - {*dir(Exception)}
            found[name] = {each: True for each in sorted(names) if not each.startswith("_")}
        if inspect.isfunction(thing) or name in ("Box", "OperatingPoint", "Search", "Split"):
            found[f"{name}()"] = {
                each.name: True if each.kind == each.KEYWORD_ONLY else place
                for place, each in enumerate(inspect.signature(thing).parameters.values())
                if not each.name.startswith("_")
            }
    commands = build_parser()._subparsers._group_actions[0].choices
    for name in COMMANDS:
        found[f"lrqc-bnb {name}"] = dict.fromkeys(commands[name]._option_string_actions, True)
    return found


def session():
    network, events = lrqc_bnb.read_case("two_optima"), []
    settings = lrqc_bnb.Settings(gap=1e-4, time_limit=60, jobs=1)
    result = lrqc_bnb.solve(
        network=network, settings=settings, callback=events.append, certificate="proof.cert"
    )
    verdict = lrqc_bnb.verify(network=network, path="proof.cert")
    formats.write_solved_case("solved.m", network, result.point)
    formats.write_tables("tables", network, result.point)
    again = lrqc_bnb.solve(network, settings, start=lrqc_bnb.read_point("solved.m", network))
    bounded = lrqc_bnb.bound(network, "soc")
    own = lrqc_bnb.Settings.research(node_selection=Deepest(), branching=Widest(), jobs=1)
    with lrqc_bnb.Search(generate("long_ties", buses=4, seed=0), own) as search:
        for event in search:
            if event.nodes == 3:
                search.stop()
        stopped = search.result()
    try:
        lrqc_bnb.read_case("absent.m")
    except lrqc_bnb.CaseError as error:
        refusal = error.source
    tree = "needs_branching --preset research --node-limit 3 --jobs 1 --quiet"
    return {
        "status": [result.status, again.status, bounded.status, stopped.status],
        "bounds": [result.lower_bound, result.upper_bound, verdict.lower_bound],
        "soc": bounded.lower_bound,
        "fingerprint": network.fingerprint,
        "box": [len(result.box.lo), result.box.buses, result.box.pairs],
        "dispatch": [gen["pg"] for gen in result.solution["gen"]],
        "holds": [bool(verdict), again.start_report()["feasible"], events[0].kind],
        "refusal": refusal,
        "pyomo": len(lrqc_bnb.to_pyomo(network, "polar").pg),
        "columns": {
            name: dict(zip(Path(f"tables/{name}.csv").read_text().split()[0].split(","), range(99)))  # noqa: B905
            for name in ("bus", "gen", "branch")
        },
        "fields": [dict.fromkeys(each.as_dict(), True) for each in (verdict, bounded)],
        "codes": [
            main(
                f"solve {tree} --start start.json --json result.json --tree-log tree.jsonl".split()
            ),
            main(["solve", "infeasible", "--quiet", "--jobs", "1"]),
            main(["solve", "absent.m"]),
        ],
    }


main("solve needs_branching --node-limit 1 --no-obbt --jobs 1 --quiet --json start.json".split())  # noqa: SIM905
Path("seen.json").write_text(json.dumps({"surface": surface(), "session": session()}) + "\n")
