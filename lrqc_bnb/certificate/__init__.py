"""Certificates. `writer` serves the solver; the rest is the verifier, and imports none of it."""
