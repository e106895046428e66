"""Kernels for the spectrum, in which many classes of molecule share the innermost loop."""
