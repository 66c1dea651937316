"""Searching a grid that is too large to visit whole."""
