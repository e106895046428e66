"""Checks for the faults that make D wrong."""
