"""Lengths, times and precisions. Units are settled here."""
