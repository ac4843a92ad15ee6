"""Convex relaxations of the problem on a box, composed from families of rows."""
