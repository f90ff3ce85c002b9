"""Checking and coding predictors, responses and weights, for models and metrics."""
