"""Reading the files that researchers have. Nothing here knows of models."""
