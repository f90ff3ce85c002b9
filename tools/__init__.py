"""What builds and checks the book.

Importing this package switches off two overheads, so pytest and Sphinx import it first.
The library never does, nor do the kernels that run the chapters for the book.
"""

import gc
import sys

# At the usual 700, Sphinx spends a quarter of its time in looking for garbage.
gc.set_threshold(100_000)

# If this package can be imported, jsonschema builds its grammar of addresses, which
# takes over a second in each process that reads notebooks. Their schema never uses it.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
