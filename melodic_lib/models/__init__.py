"""The estimators, one to a file. Import them from ``melodic_lib``.

``fit`` reads the data and calls ``_fit``, which holds the model.
"""
