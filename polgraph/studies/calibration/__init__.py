"""Fitting a model to a measurement."""
