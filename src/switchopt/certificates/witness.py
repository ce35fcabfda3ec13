"""A proof that an algorithm is no faster than some rate."""

from dataclasses import dataclass
from typing import Any, Self

from switchopt import checks, limits
from switchopt.systems.arrays import fields, items


@dataclass(frozen=True)
class Witness:
    """On `f(z) = curvature z^2 / 2`, repeating `modes` makes some state grow like `rate^k`.

    The algorithm starts the cycle at its node `node`.
    """

    modes: tuple[int, ...]
    node: int
    curvature: float
    rate: float

    def __post_init__(self) -> None:
        modes = items("a witness's modes", self.modes)
        checks.integer("a witness's length", len(modes), 1, limits.ALGORITHM_NODES)
        clean = {
            "modes": tuple(checks.integer("a witness's mode", mode) for mode in modes),
            "node": checks.integer("a witness's node", self.node),
            "curvature": checks.number("a witness's curvature", self.curvature),
            "rate": checks.number("a witness's rate", self.rate, 0),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"modes": list(self.modes)}

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        return cls(*fields("a witness", data, "modes", "node", "curvature", "rate"))
