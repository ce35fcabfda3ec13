"""Check that a stored record proves what it says, and says it about the right point."""

import math

from switchopt.certificates.rational import require
from switchopt.certificates.result import Result
from switchopt.sweeps.points import Point
from switchopt.sweeps.records import Record
from switchopt.sweeps.variables import ACCURACY, VARIABLES
from switchopt.systems.algorithm import Algorithm
from switchopt.systems.momentum import named


def proven(record: Record, point: Point) -> Result:
    """The record's result. Raises `CertificateError` unless all of it holds for this point."""
    result, settings = record.result(point.m), point.settings
    require(result.m == point.m, "m is not that of these coordinates")
    require(result.L == point.L, "L is not m times the condition number")
    require(result.network == point.network, "the network is not that of these coordinates")
    if result.algorithm:
        _check_algorithm(result.algorithm, result, point)
    if certificate := result.certificate:
        require(not result.failure, f"the status is {result.status}, but there is a certificate")
        within = certificate.filter_order <= float(settings.get("filter_order", math.inf))
        require(within, "the filter's order is above that of these coordinates")
        fast = certificate.rho <= float(settings.get("rate", math.inf))
        require(fast, "rho is above the rate of these coordinates")
    if facts := result.assessment:
        require(facts.accuracy == ACCURACY, "steps is for another accuracy than a dataset's")
    _check_variables(record, result)
    result.verify()
    return result


def _check_algorithm(algorithm: Algorithm, result: Result, point: Point) -> None:
    settings, expected = point.settings, point.algorithm
    if point.task == "tuning":
        expected = named(str(settings["algorithm"]), point.m, point.L, **result.parameters)
    require(expected in (None, algorithm), "the algorithm is not that of these coordinates")
    if settings.get("controller", "edge") != "edge":
        require(algorithm.nodes == 1, "the controller depends on more than the current mode")
    if not settings.get("observe_mode", True):
        blind = all(edge.mode is None for edge in algorithm.edges)
        require(blind, "the algorithm reads the mode, which these coordinates forbid")
    if point.task in ("synthesis", "design"):
        agrees = algorithm.composite == settings.get("composite", False)
        require(agrees, "the algorithm's use of a proximal map is not that of these coordinates")


def _check_variables(record: Record, result: Result) -> None:
    """Plain xarray reads the variables, so none may say anything that the result does not."""
    own = Record.of(result).values
    for name in (each.name for each in VARIABLES if each.summary or not each.dimensions):
        if name in record.values and name != "details":
            stated, proved = record.values[name], own[name]
            agrees = stated == proved or (stated != stated and proved != proved)  # or both NaN
            require(agrees, f"{name} is stated without its proof")
