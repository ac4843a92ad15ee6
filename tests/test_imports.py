"""No file imports itself by way of others, be it inside a function or for types alone."""

import grimp
import networkx as nx


def test_no_files_import_each_other():
    found = grimp.build_graph("lrqc_bnb", cache_dir=None)
    graph = nx.DiGraph(
        (module, imported)
        for module in found.modules
        for imported in found.find_modules_directly_imported_by(module)
    )
    assert graph.has_edge("lrqc_bnb", "lrqc_bnb.solving")  # one that is for types alone
    assert next(nx.simple_cycles(graph), None) is None
