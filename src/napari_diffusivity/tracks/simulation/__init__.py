"""Simulated tracks."""
