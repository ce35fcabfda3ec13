"""What analysis, synthesis and tuning return, and what a dataset holds for each point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from switchopt import checks
from switchopt.certificates.certificate import Certificate
from switchopt.certificates.exact import check_growth, require
from switchopt.certificates.formats import check_header, header
from switchopt.certificates.witness import Witness
from switchopt.errors import CertificateError, InputError
from switchopt.systems import delays
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.arrays import fields, items
from switchopt.systems.network import Network

FORMAT_VERSION = 1
STATUSES = ("converges", "diverges", "undecided", "no_regulation", "failed")


@dataclass(frozen=True)
class Result:
    """The bounds on one algorithm's rate over one network, with their proofs.

    `rho`, `lower_bound` and `status` are read from the proofs, so they cannot disagree with them.

    Attributes:
        algorithm: The one analysed or designed. None if no design was found.
        certificate: Proves `rho`.
        witness: Proves `lower_bound`.
        floor: No first-order method is faster over this network. NaN where unknown.
        failure: Why there is no certificate: `no_regulation` or `failed`.
        message: The reason for a failure, or advice.
        history: For the alternation, the certified rate after each synthesis and each analysis.
        parameters: For tuning, the values found.
        seconds: The time that it took.
    """

    network: Network
    m: float
    L: float
    algorithm: Algorithm | None = None
    certificate: Certificate | None = None
    witness: Witness | None = None
    floor: float = field(default=math.nan, compare=False)
    failure: Literal["no_regulation", "failed"] | None = None
    message: str = ""
    history: tuple[float, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    seconds: float = field(default=0.0, compare=False)

    @property
    def rho(self) -> float:
        """The certified rate, which may exceed 1. NaN where there is no certificate."""
        return self.certificate.rho if self.certificate else math.nan

    @property
    def lower_bound(self) -> float:
        """This algorithm is no faster. NaN where there is no witness."""
        return self.witness.rate if self.witness else math.nan

    @property
    def status(self) -> str:
        """`converges`, `diverges`, `undecided`, `no_regulation` or `failed`."""
        if self.failure:
            return self.failure
        if self.rho < 1:
            return "converges"
        return "diverges" if self.lower_bound > 1 else "undecided"

    def verify(self) -> None:
        """Check every bound anew, with no solver. Raises `CertificateError` if one is unproven."""
        subject = (self.network, self.algorithm, self.m, self.L)
        if proof := self.certificate:
            same = (proof.network, proof.algorithm, proof.m, proof.L) == subject
            require(same, "the certificate is for another problem")
            proof.verify()
        if self.witness:
            if self.algorithm is None:
                raise CertificateError("the witness has no algorithm")
            check_growth(self.witness, self.network, self.algorithm, self.m, self.L)
        if not math.isnan(self.floor):
            # The slack covers another machine's rounding of the power.
            known = delays.floor(self.network, self.m, self.L) * (1 + 1e-14)
            require(self.floor <= known, "the floor does not follow from the network's delays")

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready content, which `from_dict` reads back exactly. NaN becomes None."""
        bounds = {"rho": self.rho, "lower_bound": self.lower_bound, "floor": self.floor}
        parts = ("network", "algorithm", "certificate", "witness")
        return {
            **header("result", FORMAT_VERSION),
            "status": self.status,
            **{name: None if math.isnan(value) else value for name, value in bounds.items()},
            "m": self.m,
            "L": self.L,
            "message": self.message,
            "history": list(self.history),
            "parameters": dict(self.parameters),
            "seconds": self.seconds,
            **{name: (part := getattr(self, name)) and part.to_dict() for name in parts},
        }

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Read a result. Its summary must agree with its proofs, which are not checked here."""
        check_header(data, "result", FORMAT_VERSION)
        network, m, L, status = fields("a result", data, "network", "m", "L", "status")
        floor, parameters = data.get("floor"), data.get("parameters", {})
        if not isinstance(parameters, Mapping):
            raise InputError("a result's parameters must be a mapping")

        def part(name: str, kind: Any) -> Any:
            return None if data.get(name) is None else kind.from_dict(data[name])

        result = cls(
            Network.from_dict(network),
            *checks.curvatures(m, L),
            algorithm=part("algorithm", Algorithm),
            certificate=part("certificate", Certificate),
            witness=part("witness", Witness),
            floor=math.nan if floor is None else checks.number("floor", floor),
            failure=status if status in ("no_regulation", "failed") else None,
            message=str(data.get("message", "")),
            history=tuple(
                checks.number("history", rho) for rho in items("history", data.get("history", ()))
            ),
            parameters={key: checks.number(key, value) for key, value in parameters.items()},
            seconds=checks.number("seconds", data.get("seconds", 0)),
        )
        require(status == result.status, "the status does not follow from the proofs")
        for name in ("rho", "lower_bound"):
            proven = getattr(result, name)
            agrees = data.get(name) == (None if math.isnan(proven) else proven)
            require(agrees, f"{name} is not the one that its proof states")
        return result

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, rho={self.rho!r}, "
            f"lower_bound={self.lower_bound!r}, floor={self.floor!r})"
        )
