"""Stating the controls of a case, and telling their setting in its terms."""
