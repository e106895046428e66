"""Fitting the filter of `likelihood.molecules`, and reading the fit."""
