"""The estimators. Import them from ``melodic_lib``."""
