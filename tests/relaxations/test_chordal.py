from itertools import combinations

import networkx as nx
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.relaxations.chordal import capped, maximal_cliques


@pytest.mark.parametrize("case", ["case5_pjm", "case57_ieee", "case162_ieee_dtc"])
def test_the_cliques_are_the_maximal_ones_of_a_chordal_extension(case):
    network = read_case(f"pglib_opf_{case}")
    cliques = maximal_cliques(network)
    graph = nx.Graph(zip(network.pairs.first.tolist(), network.pairs.second.tolist(), strict=True))
    graph.add_edges_from(edge for clique in cliques for edge in combinations(clique, 2))
    assert nx.is_chordal(graph)
    assert set(cliques) == {tuple(sorted(c)) for c in nx.find_cliques(graph) if len(c) > 2}


def test_a_large_clique_becomes_overlapping_parts():
    parts = [(0, 1, 2, 3), (2, 3, 4, 5), (3, 4, 5, 6), (7, 8, 9)]
    assert capped([tuple(range(7)), (7, 8, 9)], 4) == parts
