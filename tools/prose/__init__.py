"""The chapters' plain Markdown: filling in its numbers and links, and making it MyST.

The contributing page describes the format.
"""
