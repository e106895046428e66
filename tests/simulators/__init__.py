"""Simulators that share no code with the package, so that tests have an independent truth."""
