"""Run a whole experiment: many files, the same settings."""
