"""Two overheads that the tests and the page build switch off, by importing this first.

The library, and the kernels that run the chapters for the book, never import it.
"""

import gc
import sys

# At the usual 700, Sphinx spends a quarter of its time in looking for garbage.
gc.set_threshold(100_000)

# If this package can be imported, jsonschema builds its grammar of addresses, which
# takes over a second in each process that reads notebooks. Their schema never uses it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
