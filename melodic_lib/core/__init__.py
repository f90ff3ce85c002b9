"""The mathematics, on plain arrays. Private: read it, but import the estimators."""
