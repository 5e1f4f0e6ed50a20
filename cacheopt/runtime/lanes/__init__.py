"""Lanes are sixteen single-precision numbers as one value inside a kernel, which the processor works on at once.

Numba vectorises only long plain loops. Ours are short, and carry their state from link to link, which this type keeps
in registers. LLVM splits it up where registers are narrower. Lanes take +, −, × and /, and a plain number stands for
itself in every lane.

Without a compiler that can do this, as under NUMBA_DISABLE_JIT, lanes are NumPy arrays and their kernels run in the
interpreter. Importing this package imports Numba.
"""

import numba

from cacheopt.errors import describe
from cacheopt.runtime.lanes.arrays import WIDTH, above, any_above, least, load, most, store
from cacheopt.runtime.notices import say_once

__all__ = ["WIDTH", "above", "any_above", "least", "load", "most", "store"]

if not numba.config.DISABLE_JIT:
    try:
        from cacheopt.runtime.lanes.vectors import above, any_above, least, load, most, store
    except (ImportError, AttributeError) as error:
        slower = "so networks with links are solved far more slowly"
        say_once("lanes", f"this version of Numba cannot compile our vector code, {slower} ({describe(error)})")
