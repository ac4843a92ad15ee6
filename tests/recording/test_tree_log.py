import json
import math
from dataclasses import replace

import pytest

from lrqc_bnb.recording.tree_log import TreeLog
from lrqc_bnb.support.errors import OutputError
from tests.searches import small_search


def logged(path, events, result):
    with TreeLog(path, result.network, result.settings) as log:
        for event in events:
            log.record(event)
        log.finish(result)
    lines = [json.loads(line, parse_constant=pytest.fail) for line in path.read_text().splitlines()]
    assert (lines[0]["type"], lines[0]["format_version"]) == ("header", 1)
    assert lines[-1]["type"] == "result"
    return lines


def of_type(lines, kind):
    return [line for line in lines if line["type"] == kind]


@pytest.mark.parametrize("node_limit", [None, 0, 3])
def test_every_node_is_logged_once_and_they_form_a_tree(tmp_path, node_limit):
    events, result = small_search(node_limit)
    lines = logged(tmp_path / "log", events, result)
    nodes = {node["id"]: node for node in of_type(lines, "node")}
    fates = [node["fate"] for node in of_type(lines, "node")]
    assert sorted(nodes) == list(range(len(fates)))
    assert len(fates) == 2 * fates.count("branched") + 1
    assert sum(fate not in ("open", "discarded") for fate in fates) == result.nodes
    assert fates.count("open") == lines[-1]["open_nodes"]
    assert ("open" in fates) == (node_limit is not None)
    for node in nodes.values():
        assert len(node["lo"]) == len(lines[0]["coordinates"])
        for child in map(nodes.get, node["children"]):
            assert (child["parent"], child["depth"]) == (node["id"], node["depth"] + 1)
            k, at = child["branch"]["coordinate"], child["branch"]["at"]
            assert node["lo"][k] < at < node["hi"][k]
            if child["fate"] in ("branched", "open"):  # else its box may be empty
                assert child["lo"][k] >= at if child["branch"]["above"] else child["hi"][k] <= at


def test_bounds_close_in_on_the_result(tmp_path):
    events, result = small_search()
    bounds = of_type(logged(tmp_path / "log", events, result), "bounds")
    assert (bounds[0]["lower_bound"], bounds[0]["upper_bound"]) == (None, None)
    uppers = [line["upper_bound"] for line in bounds if line["upper_bound"] is not None]
    lowers = [line["lower_bound"] for line in bounds if line["lower_bound"] is not None]
    assert uppers == sorted(uppers, reverse=True) and uppers[-1] == result.upper_bound
    assert lowers == sorted(lowers) and lowers[-1] == result.lower_bound


def test_what_is_not_finite_is_null_and_a_name_stays_on_its_line(tmp_path):
    events, result = small_search()
    last = events[-1]
    odd = replace(last.node, bound=math.inf, gain=math.nan, relaxed=last.node.box.lo * math.nan)
    result = replace(result, network=replace(result.network, name="a\nb\u2028\udc80"))
    lines = logged(tmp_path / "log", [replace(last, node=odd)], result)
    (node,) = of_type(lines, "node")
    assert (node["bound"], node["gain"], set(node["relaxed"])) == (None, None, {None})
    assert lines[0]["case"] == result.network.name
    assert lines[-1]["resumed"]


def test_a_failed_search_keeps_the_old_log_and_its_own_error(tmp_path):
    events, result = small_search()
    path = tmp_path / "log"
    path.write_text("old")
    with pytest.raises(BrokenPipeError), TreeLog(path, result.network, result.settings) as log:
        log.record(events[0])
        raise BrokenPipeError
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_missing_folder_is_found_before_the_search(tmp_path):
    result = small_search()[1]
    log = TreeLog(tmp_path / "no" / "log", result.network, result.settings)
    with pytest.raises(OutputError, match="cannot write"), log:
        pass
