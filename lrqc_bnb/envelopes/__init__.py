"""Convex envelopes: pure geometry on arrays of intervals."""
