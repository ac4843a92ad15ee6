"""Outages and tables of scenarios, and the networks that they make of a case."""
