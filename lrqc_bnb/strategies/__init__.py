"""Node selection and branching: the protocols, the built-in strategies, and users' own."""
