"""Check that a stored record proves what it says, and says it about the right point."""

import numpy as np

from switchopt.certificates.rational import require
from switchopt.certificates.result import Result
from switchopt.sweeps.points import Point
from switchopt.sweeps.records import Record
from switchopt.systems.momentum import named


def proven(record: Record, point: Point) -> Result:
    """The record's result. Raises `CertificateError` unless all of it holds for this point."""
    result = record.result(point.m)
    require(result.L == point.L, "L is not m times the condition number")
    require(result.network == point.network, "the network is not that of these coordinates")
    if algorithm := result.algorithm:
        expected = point.algorithm
        if point.task == "tuning":
            family = str(point.settings["algorithm"])
            expected = named(family, point.m, point.L, **result.parameters)
        require(expected in (None, algorithm), "the algorithm is not that of these coordinates")
        if point.settings.get("controller", "edge") != "edge":
            require(algorithm.nodes == 1, "the controller depends on more than the current mode")
    if certificate := result.certificate:
        require(not result.failure, f"the status is {result.status}, but there is a certificate")
        within = certificate.filter_order <= int(point.settings["filter_order"])
        require(within, "the filter's order is above that of these coordinates")
    require(record.status == result.status, "the status does not follow from the proofs")
    stated, proved = record.scalars[:2], (result.rho, result.lower_bound)
    require(np.array_equal(stated, proved, equal_nan=True), "a rate is stated without its proof")
    result.verify()
    return result
