"""Conic programs, their solvers, and bounds from dual vectors."""
