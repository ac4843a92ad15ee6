"""A program written against commit 4df9b66. Never adapt it to a later release.

That release ran it in an empty folder, which gave the other files here.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import lrqc_bnb
from lrqc_bnb import compare, formats
from lrqc_bnb.cli import COMMANDS, build_parser, main
from lrqc_bnb.generator import generate
from lrqc_bnb.report.comparison import write_comparison

Settings = lrqc_bnb.Settings
FACTORED = {"psd_form": "factored", "jobs": 1}


class Watchful:
    """Takes the lowest estimate, and reads every feature that a node has."""

    def __init__(self):
        self.nodes, self.features = [], {}

    def watch(self, standing):
        self.standing = standing

    def push(self, node):
        self.features = compare.node_features(node, self.standing)
        self.nodes.append(node)

    def pop(self):
        self.nodes.sort(key=lambda node: -node.estimate)
        return self.nodes.pop()


class Probing:
    """Notes the coordinates that it is shown."""

    def __init__(self):
        self.sizes, self.inside = set(), True

    def choose(self, node, context):
        self.sizes |= {len(node.box.lo), len(node.relaxed), len(node.violations)}
        self.inside &= bool(max(context.candidates) < len(node.box.lo))
        ranked = sorted(context.candidates, key=lambda k: -node.violations[k] * node.box.width[k])
        splits = [context.split(k) for k in ranked[:2]]
        return splits[context.probe(splits).min(axis=1).argmax()]


def surface():
    """Each public name's arguments in order, or its attributes; each command's flags."""
    found = {}
    things = {"generate": generate, "write_comparison": write_comparison}
    for module in (lrqc_bnb, formats, compare):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name, thing in things.items():
        if inspect.isclass(thing):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            names = {*dir(thing), *(field.name for field in fields)} - {*dir(Exception)}
            found[name] = {each: True for each in sorted(names) if not each.startswith("_")}
        built = ("Box", "Constraint", "Node", "OperatingPoint", "Search", "Settings", "Split")
        if inspect.isfunction(thing) or name.split(".")[-1] in built:
            found[f"{name}()"] = {
                each.name: True if each.kind == each.KEYWORD_ONLY else place
                for place, each in enumerate(inspect.signature(thing).parameters.values())
                if not each.name.startswith("_")
            }
    commands = build_parser()._subparsers._group_actions[0].choices
    for name in COMMANDS:
        found[f"lrqc-bnb {name}"] = dict.fromkeys(commands[name]._option_string_actions, True)
    return found


def stored_files():
    """Certificates and checkpoints in both forms, a cache and a comparison."""
    lrqc_bnb.solve("two_optima", Settings(**FACTORED), certificate="factored.cert")
    lrqc_bnb.solve("infeasible", Settings(jobs=1), certificate="infeasible.cert")
    few = {"node_limit": 3, "obbt": "light"}
    lrqc_bnb.solve(
        "needs_branching",
        Settings(jobs=1, bus_cuts=False, **few),
        certificate="tree.cert",
        checkpoint="tree.ckpt",
    )
    lrqc_bnb.solve(
        "two_optima", Settings(**FACTORED, obbt="off", node_limit=2), checkpoint="factored.ckpt"
    )
    lrqc_bnb.solve("two_optima", Settings.selection(node_limit=5, jobs=1, cache="cache"))
    return compare.compare(
        [generate("valve_points", 5, 0)],
        Settings.selection(node_limit=3, jobs=1),
        node_selection=["best-bound", "guided"],
        csv="runs.csv",
    )


def session():
    summary, network = stored_files(), lrqc_bnb.read_case("two_optima")
    verdict = lrqc_bnb.verify("two_optima", "factored.cert")
    selector, rule = Watchful(), Probing()
    own = Settings(node_selection=selector, branching=rule, obbt="off", node_limit=3, **FACTORED)
    with lrqc_bnb.Search("two_optima", own) as search:
        phases = {event.phase for event in search}
        accounts = search.accounts._asdict()
    interface = lrqc_bnb.Constraint([("pg", 1, 1.0)], hi=1e4, name="ample")
    edited = lrqc_bnb.edit(network, scale_load=1.01, constraints=[interface], name="busy")
    formats.save_case("busy.m", edited)
    busy = lrqc_bnb.solve("busy.m", Settings(jobs=1), start=lrqc_bnb.solve(network))
    stressed = lrqc_bnb.solve("infeasible", Settings(jobs=1))
    eased = lrqc_bnb.edit(lrqc_bnb.read_case("infeasible"), ease=stressed.cause)
    tree = "needs_branching --preset research --node-limit 3 --jobs 1 --quiet"
    return {
        "status": [busy.status, stressed.status, lrqc_bnb.solve(eased, Settings(jobs=1)).status],
        "bounds": [busy.proven_upper_bound, verdict.proven_upper_bound],
        "proves": verdict.proves(1e-4),
        "fingerprints": [network.fingerprint, edited.fingerprint],
        "shown": [sorted(rule.sizes), rule.inside],
        "phases": phases <= {"setup", "local", "bound", "tighten", "search"},
        "cause": [(item["kind"], item["id"]) for item in stressed.cause],
        "fields": [
            dict.fromkeys(each, True)
            for each in (
                *(accounts, selector.features, verdict.as_dict(), stressed.cause[0]),
                *(summary.rows()[0], summary.means()[0], stressed.phase_seconds),
            )
        ],
        "codes": [
            main(f"solve {tree} --json result.json --tree-log tree.jsonl".split()),
            main(["verify", "two_optima", "factored.cert", "--gap", "1e-4"]),
            main(["verify", "needs_branching", "tree.cert", "--gap", "1e-4"]),
        ],
    }


Path("seen.json").write_text(json.dumps({"surface": surface(), "session": session()}) + "\n")
