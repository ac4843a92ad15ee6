"""Prove how good an AC optimal power flow solution is."""
