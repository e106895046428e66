"""Populations of molecules that differ in D."""
