"""Arrays inside a page. `unpack` in templates/packing.js reads them."""

import base64
import zlib

import numpy as np
from numpy.typing import ArrayLike


def pack(values: ArrayLike) -> str:
    """Doubles, deflated, in base 64."""
    return base64.b64encode(zlib.compress(np.asarray(values, "<f8").tobytes(), 1)).decode()
