"""The table of a sweep's points, as `table.js` pages through it."""

import json
from typing import Any

import numpy as np
import xarray as xr

from switchopt.certificates.result import STATUSES
from switchopt.plots.packing import pack
from switchopt.plots.quantities import (
    CRITERIA,
    LABELS,
    criteria,
    dimensions,
    is_numeric,
    label,
    spellings,
)
from switchopt.sweeps.keys import TUNING_KEYS
from switchopt.systems.arrays import Array

DIGITS = 6
_TUNED = {f"tuned_{key}": f"tuned {key}" for key in TUNING_KEYS}
FURTHER = (*_TUNED, "choices", "seconds")
"""The variables that a table has and a figure has not."""
# A bound is rounded so that it stays true.
_ROUNDING: dict[str, Any] = dict.fromkeys(LABELS, np.ceil)
_ROUNDING |= dict.fromkeys(("lower_bound", "floor", "largest_L"), np.floor)


def table_of(rates: xr.Dataset) -> dict[str, Any]:
    """Its columns. A dimension has only its `words`, and a text has `values` that index them."""
    columns: list[dict[str, Any]] = [
        {"title": label(name), "words": spellings(rates[name].values)}
        | {"numeric": is_numeric(rates, name)}
        for name in dimensions(rates)
    ]
    columns.append(_numbers(LABELS["rho"], rounded(rates["rho"].values, np.ceil), DIGITS))
    columns.append(_texts("status", STATUSES, rates["status"].values))
    if len(criteria(rates["criterion"].values)) > 1:
        columns.append(_texts("criterion", CRITERIA, rates["criterion"].values))
    for name, title in (LABELS | _TUNED).items():
        if name != "rho" and name in rates and rates[name].notnull().any():
            values = rounded(rates[name].values, _ROUNDING.get(name, np.round))
            columns.append(_numbers(title, values, None if name == "steps" else DIGITS))
    if "choices" in rates:
        texts, indices = np.unique(rates["choices"].values, return_inverse=True)
        methods = [str(json.loads(text or "{}").get("method", "")) for text in texts]
        if any(methods):
            columns.append(_texts("method", methods, indices))
    columns.append(_numbers("seconds", rates["seconds"].values.round(2), None))
    return {"rows": rates["rho"].size, "columns": columns}


def rounded(values: Array, towards: Any) -> Array:
    """To `DIGITS` significant digits. A value that would become 1 keeps all its digits."""
    with np.errstate(all="ignore"):
        scale = 10 ** (DIGITS - 1 - np.floor(np.log10(np.abs(values))))
        short = towards(values * scale) / scale
    return np.where(np.isfinite(short) & (short != 1), short, values)


def _texts(title: str, words: Any, indices: Any) -> dict[str, Any]:
    return {"title": title, "words": words, "values": pack(indices), "numeric": False}


def _numbers(title: str, values: Array, digits: int | None) -> dict[str, Any]:
    return {"title": title, "values": pack(values), "numeric": True, "digits": digits}
