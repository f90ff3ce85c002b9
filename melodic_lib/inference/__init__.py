"""Standard errors, resampling and model comparison. Import from ``melodic_lib``."""
