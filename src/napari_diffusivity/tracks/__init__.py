"""Trajectories: the type, its building and its simulation."""
