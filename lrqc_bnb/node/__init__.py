"""The work on one node: its moves, and the ladder that chooses among them."""
