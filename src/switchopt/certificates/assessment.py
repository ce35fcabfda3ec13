"""What is guaranteed beside the rate, with a proof for each figure."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.exact_figures import check_figures
from switchopt.certificates.formats import check_header, header, require_stated
from switchopt.certificates.multiplier import stack_of
from switchopt.systems.arrays import Array, fields, frozen

FORMAT_VERSION = 1
FIGURES = ("steps", "overshoot", "noise_gain", "largest_L")
SMALL_MARGIN = 0.1
"""Users seldom know L to better than this share."""


@dataclass(frozen=True, eq=False)
class Gain:
    """A storage function that also bounds a constant.

    Attributes:
        proof: Its rate is the one at which the storage shrinks.
        value: The constant: `gamma` of (8.2), or the noise gain of (8.4).
        numbers: One for each node: `s` of (8.2), or `c` of (8.4).
    """

    proof: Certificate
    value: float
    numbers: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", checks.number("a figure", self.value, 0))
        object.__setattr__(self, "numbers", stack_of("numbers", self.numbers, 1))


@dataclass(frozen=True, eq=False)
class Assessment:
    """Four guarantees for runs that start at rest. Over a random link they are root mean squares.

    The distance is that of `z` to the optimum, and for a paced method that of its current point.
    For `f + g` it is also that of each result of the proximal map.

    Attributes:
        certificate: The certificate of the rate, which names the algorithm and the link.
        accuracy: The share of the first distance that `steps` is for.
        steps: From this step on, the distance is within `accuracy` of the first.
        overshoot: The distance never exceeds the first by more than this factor.
        noise_gain: Bounds the long-run RMS error, over steps and coordinates, per unit of
            independent zero-mean noise on the gradient. A paced method counts by rounds.
        largest_L: The algorithm still converges if the true smoothness is anything up to this.

    Example:
        >>> import switchopt as so
        >>> method = so.algorithms.gradient_descent(m=1, L=10)
        >>> facts = so.assess(so.analyze(method, so.networks.none(), L=10))
        >>> facts.steps, round(facts.overshoot, 2), round(facts.largest_L, 1)
        (69, 1.0, 11.0)
    """

    certificate: Certificate = field(repr=False)
    accuracy: float
    steps: int
    decay: Gain = field(repr=False)
    peak: Gain = field(repr=False)
    noise: Gain = field(repr=False)
    margin: Certificate = field(repr=False)
    paced_rate: float | None = field(default=None, repr=False)
    """For a paced method, the rate per step that follows from that of `decay`,"""
    potential: Array | None = field(default=None, repr=False)
    """and the potential that proves it."""

    @property
    def overshoot(self) -> float:
        return self.peak.value

    @property
    def noise_gain(self) -> float:
        return self.noise.value

    @property
    def largest_L(self) -> float:
        return self.margin.L

    @property
    def envelope(self) -> tuple[float, float]:
        """The bound behind `steps`: the distance is below `gamma rho^k` times its first."""
        if self.potential is None or self.paced_rate is None:
            return self.decay.value, self.decay.proof.rho
        spread = self.potential[0].max() / self.potential[self.potential > 0].min()
        return self.decay.value * math.sqrt(spread), self.paced_rate

    def verify(self) -> None:
        """Check every figure in exact arithmetic. Raises `CertificateError` if one is unproven."""
        self.certificate.verify()
        check_figures(self)

    def parts(self) -> dict[str, Any]:
        """The JSON-ready figures and their proofs, without the certificate of the rate."""
        gains = {"decay": self.decay, "peak": self.peak, "noise": self.noise}
        data = {"accuracy": self.accuracy, **{name: getattr(self, name) for name in FIGURES}}
        for name, gain in gains.items():
            data[name] = {
                "value": gain.value,
                "numbers": gain.numbers.tolist(),
                **gain.proof.parts(),
            }
        data["margin"] = self.margin.parts()
        if self.potential is not None:
            data |= {"paced_rate": self.paced_rate, "potential": self.potential.tolist()}
        return data

    @classmethod
    def from_parts(cls, certificate: Certificate, data: Any) -> Self:
        loop = certificate.inner

        def gain(part: Any) -> Gain:
            value, numbers = fields("a figure's proof", part, "value", "numbers")
            proof = Certificate.from_parts(loop.network, loop.algorithm, part)
            return Gain(proof, value, numbers)

        keys = ("accuracy", "steps", "margin", "decay", "peak", "noise")
        accuracy, steps, margin, *gains = fields("an assessment", data, *keys)
        decay, peak, noise = map(gain, gains)
        assessment = cls(
            certificate,
            checks.fraction("accuracy", accuracy),
            checks.integer("steps", steps, high=2**53),
            decay,
            peak,
            noise,
            Certificate.from_parts(loop.network, loop.algorithm, margin),
        )
        for name in FIGURES:
            require_stated(name, data.get(name), getattr(assessment, name))
        if data.get("potential") is None:
            return assessment
        paced_rate = checks.number("paced_rate", data.get("paced_rate"))
        potential = frozen("potential", data["potential"])
        return replace(assessment, paced_rate=paced_rate, potential=potential)

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready content, which `from_dict` reads back exactly."""
        certificate = {"certificate": self.certificate.to_dict()}
        return header("assessment", FORMAT_VERSION) | self.parts() | certificate

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Read an assessment without checking it."""
        check_header(data, "assessment", FORMAT_VERSION)
        (certificate,) = fields("an assessment", data, "certificate")
        return cls.from_parts(Certificate.from_dict(certificate), data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Assessment) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.certificate, self.accuracy, self.steps))

    def __repr__(self) -> str:
        return f"Assessment({', '.join(f'{name}={getattr(self, name)!r}' for name in FIGURES)})"
