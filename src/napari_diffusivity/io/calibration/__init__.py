"""Lengths, times and errors. Units are settled here."""
