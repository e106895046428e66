"""Bytes to a table: a file a format."""
