"""A seeded simulation of every test and interval of the library: `make calibration`."""
