"""The parts of `fit_motion`."""
