"""The numbers of a sweep that figures and tables show, and their names."""

from typing import Any

import numpy as np
import xarray as xr

from switchopt.certificates.result import STATUSES
from switchopt.sweeps.displays import RATES as RATES
from switchopt.systems.arrays import Array

LABELS = {
    "rho": "rate ρ",
    "steps_per_digit": "steps per digit",
    "lower_bound": "lower bound",
    "floor": "floor",
    "steps": "steps to 10⁻⁶",
    "overshoot": "overshoot",
    "noise_gain": "noise gain",
    "largest_L": "largest L",
}
CRITERIA = ("worst case", "mean square")
"""The variable `criterion` holds indices into this."""
_DIMENSIONS = {
    "condition_number": "condition number L/m",
    "delay_bound": "delay bound H",
    "rate": "requested rate",
}


def label(dimension: str) -> str:
    return _DIMENSIONS.get(dimension, dimension.replace("_", " "))


def spell(value: Any, digits: int = 7) -> str:
    """A value as a config has it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.{digits}g}" if isinstance(value, float | np.floating) else str(value)


def spellings(values: Any) -> list[str]:
    """A dimension's values as text, with as many digits as it takes to tell them apart."""
    for digits in (5, 9, 17):
        words = [spell(value, digits) for value in values.tolist()]
        if len(set(words)) == len(words):
            break
    return words


def steps_per_digit(rho: Array) -> Array:
    """The k for which rho^k = 1/10. NaN where the rate is not below 1."""
    with np.errstate(divide="ignore"):
        return np.asarray(-1 / np.log10(np.where(rho < 1, rho, np.nan)))


def criteria(indices: Array) -> list[str]:
    return [name for index, name in enumerate(CRITERIA) if (indices == index).any()]


def is_numeric(rates: xr.Dataset, dimension: str) -> bool:
    return np.asarray(rates[dimension]).dtype.kind in "iuf"


def dimensions(rates: xr.Dataset) -> list[str]:
    return [str(name) for name in rates["rho"].dims]


def quantities_of(dataset: xr.Dataset, *further: str) -> xr.Dataset:
    """What can be shown, in memory, with numeric dimensions sorted and those of length 1 gone.

    `status` and `criterion` become indices into `STATUSES` and `CRITERIA`.
    """
    wanted = [name for name in (*LABELS, "status", "criterion", *further) if name in dataset]
    rates = dataset[wanted].compute().squeeze()
    rho, status = rates["rho"], rates["status"].values
    # Datasets of format 1 have no criterion, and are all for the worst case.
    random = rates["criterion"].values == "mean_square" if "criterion" in rates else False
    derived = {
        "steps_per_digit": steps_per_digit(rho.values),
        "status": np.select([status == word for word in STATUSES], range(len(STATUSES))),
        "criterion": np.broadcast_to(random, rho.shape),
    }
    rates = rates.assign({name: (rho.dims, v.astype(float)) for name, v in derived.items()})
    return rates.sortby([name for name in dimensions(rates) if is_numeric(rates, name)])
