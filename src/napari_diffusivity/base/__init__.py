"""Errors, wording, units, arrays, compiling and threads."""
