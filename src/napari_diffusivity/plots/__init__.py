"""Matplotlib figures, shared by the widgets and the command line."""
