"""The spectrum of D over molecules, and the bound fraction."""
