"""Cells and other regions: how they are read, and which points and tracks lie in them."""
