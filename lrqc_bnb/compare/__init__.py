"""Comparing strategies over cases and seeds (docs/compare.md)."""
