"""The errors that switchopt raises on purpose."""


class InputError(ValueError):
    """An argument, a config or a file cannot be used. The message names the cause."""


class CertificateError(ValueError):
    """A certificate or a witness does not prove what it claims."""


class SolverError(RuntimeError):
    """A solver gave no usable answer. This says nothing about feasibility."""


class PrecisionError(SolverError):
    """The floats of the user's matrices hold too few digits to answer a question."""


class RoundOffWarning(UserWarning):
    """An entry of a matrix looks like a rounding error, yet changes the problem."""


class AssumptionWarning(UserWarning):
    """A run has left the assumptions of its certificate."""
