"""Comparing the files and conditions of an experiment."""
