"""Shrinking a box without losing a point that matters."""
