"""Fitting each part of the model file to an archive."""
