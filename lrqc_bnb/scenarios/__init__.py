"""Many variants of one case, and the choice of the outages that bind a secure dispatch."""
