"""Synthesis for one filter, or for the best filter near one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from switchopt.certificates.certificate import Certificate
from switchopt.lmis.completion import recover
from switchopt.lmis.edge import EdgeProblem
from switchopt.lmis.filters import Filter
from switchopt.lmis.joint import JointProblem
from switchopt.lmis.mode import ModeProblem
from switchopt.lmis.plant import Setting, make_plant
from switchopt.lmis.realization import certificate_of
from switchopt.methods.common import above, best_certificate
from switchopt.options import Options
from switchopt.sdp.descent import Descent
from switchopt.sdp.probe import Point, Values
from switchopt.systems import delays
from switchopt.systems.regulator import edge_ends


class Candidate(NamedTuple):
    """A checked certificate, and the unknowns that it came from."""

    certificate: Certificate
    values: Values

    @property
    def rho(self) -> float:
        return self.certificate.rho


@dataclass(frozen=True)
class Designer:
    setting: Setting
    options: Options

    @property
    def lowest(self) -> float:
        return float(np.nan_to_num(delays.floor(*self.setting[:3])))

    def filter(self, order: int, scheduled: bool = False) -> Filter:
        by_mode = self.options.controller != "edge"
        return Filter(order, scheduled, *edge_ends(self.setting.network), by_mode)

    def without_filter(self) -> Candidate:
        """The fastest controller for the identity filter."""
        network, m, L = self.setting[:3]
        # Over a delay line, expect gradient descent's rate for each round trip.
        guess = ((L - m) / (L + m)) ** (1 / delays.round_trip(network))
        identity = self.filter(0)
        return self.design(identity, identity.start(), above(guess) if guess < 1 else 1.0, False)

    def design(self, filter: Filter, taps: Values, rho: float, search: bool, known=None) -> Candidate:
        """The fastest controller, starting at `rho`. With `search` the taps move too."""
        plant, kind = make_plant(self.setting, filter.order), self.options.controller
        problem: EdgeProblem | ModeProblem
        start = {}
        if kind == "edge" and search:
            problem = JointProblem(plant, filter)
            Z = known["Z"] if "Z" in known else np.linalg.inv(known["Y"])
            Z = Z / known["mu0"].max()
            n = Z.shape[1]
            big = np.tile(1e-3 * np.eye(plant.states), (len(Z), 1, 1))
            big[:, :n, :n] += (Z + Z.mT) / 2
            start = {"Z": big, "X": 2 * big}
        elif kind == "edge":
            problem = EdgeProblem(plant, filter)
        else:
            problem = ModeProblem(plant, filter, common=kind == "common")
        descent = Descent(problem, self.options.tolerance, self.options.solver, self.lowest)
        descent.enter({**problem.start(), **taps, **start}, rho)
        if search:
            descent.improve(filter.trust)
        else:
            descent.descend()

        def claim(point: Point) -> Certificate:
            mu, a = filter.rounded(point.values, point.rho)
            if isinstance(problem, EdgeProblem):
                design = recover(plant, point.values, mu[:, None, :], point.rho)
            else:
                design = problem.recover(point.values, point.rho)
            return certificate_of(self.setting, plant, design, (mu, a), point.rho, kind != "edge")

        return Candidate(best_certificate(descent, claim), descent.best.values)
