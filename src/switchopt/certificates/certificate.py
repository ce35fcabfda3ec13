"""A self-contained proof of a convergence rate."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from switchopt import checks
from switchopt.certificates.exact import check_rate
from switchopt.certificates.exact_pacing import check_pacing
from switchopt.certificates.formats import check_header, header
from switchopt.certificates.multiplier import Multiplier, stack_of
from switchopt.certificates.pacing import Pacing
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import Array, Indices, fields
from switchopt.systems.delays import WIRE
from switchopt.systems.loop import product_graph
from switchopt.systems.network import Network

FORMAT_VERSION = 2
_OPTIONAL_MATRICES = ("gradient_equilibrium", "basis")


@dataclass(frozen=True, eq=False)
class Certificate:
    """Claims `|x_k - x*| <= gamma rho^k |x_0 - x*|` for every f in the class.

    That holds on every path, or in root mean square if the network has probabilities. Nodes and
    edges are those of the closed loop. Its state is the network's, then the algorithm's, then
    each filter's.

    Attributes:
        taps: The filter `mu_0 .. mu_order` of each edge.
        weights: The weights `a_1 .. a_order` of past function values at each node.
        storage: The matrix `M` of each node.
        equilibrium: The state at each node when the optimum is 1, without the filter's part.
            A rate above 1 needs none, and then this may be zero.
        past_taps: With a full multiplier, its rows for the past steps on each edge.
        moves: What the filter's memory does on each edge, unless it always shifts.
        prox: The multiplier of the proximal map, in a composite loop.
        gradient_equilibrium: In a composite loop, what a gradient of 1 at the optimum adds to
            the resting state.
        basis: If there is one, the storage acts on `basis @ state` in place of the state.
        pacing: For a paced method. The arrays then belong to its inner method over a perfect link.

    Example:
        >>> import switchopt as so
        >>> proof = so.synthesize(so.networks.none(), L=3).certificate
        >>> proof.verify()
        >>> round(proof.rho, 3), proof.offset
        (0.5, 0.0)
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
    _: KW_ONLY
    past_taps: Array | None = field(default=None, repr=False)
    moves: Indices | None = field(default=None, repr=False)
    prox: Multiplier | None = field(default=None, repr=False)
    gradient_equilibrium: Array | None = field(default=None, repr=False)
    basis: Array | None = field(default=None, repr=False)
    pacing: Pacing | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        m, L = checks.curvatures(self.m, self.L)
        clean: dict[str, Any] = {"m": m, "L": L, "rho": checks.number("rho", self.rho)}
        clean |= vars(Multiplier(self.taps, self.weights, self.past_taps, self.moves))
        clean["storage"] = stack_of("storage", self.storage, 3)
        for name in ("equilibrium", *_OPTIONAL_MATRICES):
            if name == "equilibrium" or getattr(self, name) is not None:
                clean[name] = stack_of(name, getattr(self, name), 2)
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def filter_order(self) -> int:
        return int(self.weights.shape[1])

    @cached_property
    def multipliers(self) -> tuple[Multiplier, ...]:
        """That of the gradient, then that of the proximal map if there is one."""
        gradient = Multiplier(self.taps, self.weights, self.past_taps, self.moves)
        return (gradient, self.prox) if self.prox else (gradient,)

    @cached_property
    def inner(self) -> Self:
        """What the arrays prove: the inner method's rate if this is paced, and else this."""
        if not (pacing := self.pacing):
            return self
        changes: dict[str, Any] = {"algorithm": pacing.inner, "rho": pacing.inner_rate}
        return replace(self, network=WIRE, pacing=None, **changes)

    @cached_property
    def covers_first_step(self) -> bool:
        """False for a certificate of format 1 whose runs can start in a way that never recurs."""
        loop = self.inner
        return len(loop.storage) == len(product_graph(loop.network, loop.algorithm)[0])

    @cached_property
    def offset(self) -> float:
        """How far from the optimum the loop may settle, relative to `|z*|`. It is checked here."""
        offset = check_rate(self.inner)
        if self.pacing:
            check_pacing(self.network, self.algorithm, self.pacing, self.rho)
        return float(offset)

    @property
    def claim(self) -> str:
        """What the certificate proves, in words. It is checked here."""
        what = "the algorithm's distance" if self.pacing else "the distance"
        random = self.network.probabilities is not None
        sense = "in root mean square" if random else "on every sequence of modes"
        verb = "shrinks at least" if self.rho < 1 else "grows at most"
        text = f"{what} to the optimum {verb} like {self.rho!r}^k, {sense}"
        if not self.covers_first_step:
            text += ", from the second step on"
        if self.offset:
            size = "max(|z*|, |grad f(z*)| / L)" if self.prox else "the optimum's size"
            text += f", down to an offset of at most {self.offset:.1e} times {size}"
        return text

    def verify(self) -> None:
        """Check the claim in exact arithmetic, and raise `CertificateError` if it does not hold.

        A certificate cannot change, so one that has passed is not checked again.
        """
        _ = self.offset

    def parts(self) -> dict[str, Any]:
        """The JSON-ready proof, without its network and algorithm."""
        matrices = {name: getattr(self, name) for name in _OPTIONAL_MATRICES}
        optional = {
            **{name: value.tolist() for name, value in matrices.items() if value is not None},
            "prox": self.prox and self.prox.to_dict(),
            "pacing": self.pacing and self.pacing.to_dict(),
        }
        return {
            "m": self.m,
            "L": self.L,
            "rho": self.rho,
            **self.multipliers[0].to_dict(),
            "storage": self.storage.tolist(),
            "equilibrium": self.equilibrium.tolist(),
            **{name: part for name, part in optional.items() if part},
        }

    @classmethod
    def from_parts(cls, network: Network, algorithm: Algorithm, data: Any) -> Self:
        keys = ("m", "L", "rho", "taps", "weights", "storage", "equilibrium")
        required = fields("a certificate", data, *keys)
        optional = {key: data.get(key) for key in ("past_taps", "moves", *_OPTIONAL_MATRICES)}
        if data.get("prox") is not None:
            optional["prox"] = Multiplier.from_dict(data["prox"])
        if data.get("pacing") is not None:
            optional["pacing"] = Pacing.from_dict(data["pacing"])
        return cls(network, algorithm, *required, **optional)

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready content, which `from_dict` reads back exactly."""
        return {
            **header("certificate", FORMAT_VERSION),
            "network": self.network.to_dict(),
            "algorithm": self.algorithm.to_dict(),
            **self.parts(),
        }

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Read a certificate without checking it."""
        check_header(data, "certificate", FORMAT_VERSION)
        network, algorithm = fields("a certificate", data, "network", "algorithm")
        return cls.from_parts(Network.from_dict(network), Algorithm.from_dict(algorithm), data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Certificate) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.network, self.algorithm, self.rho))
