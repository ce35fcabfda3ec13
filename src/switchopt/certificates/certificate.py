"""A self-contained proof of a convergence rate."""

from dataclasses import dataclass, field
from typing import Any, Self

from switchopt import checks
from switchopt.certificates.exact import check_rate
from switchopt.certificates.formats import check_header, header
from switchopt.errors import InputError
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import Array, fields, frozen
from switchopt.systems.network import Network

FORMAT_VERSION = 1
_ARRAYS = {"taps": 2, "weights": 2, "storage": 3, "equilibrium": 2}


@dataclass(frozen=True, eq=False)
class Certificate:
    """Claims `|x_k - x*| <= gamma rho^k |x_0 - x*|` on every path, for every f in the class.

    Nodes and edges are those of the closed loop. Its state is the network's, then the
    algorithm's, then the filter's.

    Attributes:
        taps: The filter `mu_0 .. mu_order` of each edge.
        weights: The weights `a_1 .. a_order` of past function values at each node.
        storage: The matrix `M` of each node.
        equilibrium: The state at each node when the optimum is 1, without the filter's part.
            A rate above 1 needs none, and then this may be zero.
    """

    network: Network
    algorithm: Algorithm
    m: float
    L: float
    rho: float
    taps: Array = field(repr=False)
    weights: Array = field(repr=False)
    storage: Array = field(repr=False)
    equilibrium: Array = field(repr=False)

    def __post_init__(self) -> None:
        m, L = checks.curvatures(self.m, self.L)
        clean: dict[str, Any] = {"m": m, "L": L, "rho": checks.number("rho", self.rho)}
        for name, dimensions in _ARRAYS.items():
            clean[name] = frozen(name, getattr(self, name))
            if clean[name].ndim != dimensions:
                raise InputError(f"a certificate's {name} must have {dimensions} dimensions")
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def filter_order(self) -> int:
        return int(self.weights.shape[1])

    def verify(self) -> None:
        """Check the claim in exact arithmetic, and raise `CertificateError` if it does not hold."""
        check_rate(self)

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready content, which `from_dict` reads back exactly."""
        return {
            **header("certificate", FORMAT_VERSION),
            "network": self.network.to_dict(),
            "algorithm": self.algorithm.to_dict(),
            "m": self.m,
            "L": self.L,
            "rho": self.rho,
            **{name: getattr(self, name).tolist() for name in _ARRAYS},
        }

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Read a certificate without checking it."""
        check_header(data, "certificate", FORMAT_VERSION)
        keys = ("network", "algorithm", "m", "L", "rho", *_ARRAYS)
        network, algorithm, *rest = fields("a certificate", data, *keys)
        return cls(Network.from_dict(network), Algorithm.from_dict(algorithm), *rest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Certificate) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.network, self.algorithm, self.rho))
