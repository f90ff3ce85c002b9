"""The mathematics, on plain arrays. Private: read it, but import the estimators.

A file follows the chapter that its first line names. A comment that opens with a label
in square brackets stands above the line that computes that equation of the book.
"""
