"""A measured link in words, and as a network file."""

import textwrap

import numpy as np

from switchopt.logs.link import Link
from switchopt.logs.packets import Packets

FIRST_WORDS = "# Written by `switchopt link`"
_LEGEND = """\
A mode is the age, in steps, of the newest answer that has come back. Each line of `probabilities`
has an age, and then the probability of each age that may follow it."""


def findings(link: Link) -> list[str]:
    """One line for each thing that was found."""
    packets, ages = link.packets, list(link.description["probabilities"])
    times, lost = packets.round_trips, np.isnan(packets.round_trips)
    sent = f"{len(times):,}" + (
        f", one every {_duration(packets.period)}" if packets.period else ""
    )
    extras = {"duplicates": packets.duplicates, "reordered": packets.reordered}
    shares = {"least": 0, "median": 0.5, "99% within": 0.99, "most": 1}
    delays = np.quantile(times[~lost], list(shares.values()), method="inverted_cdf")
    rows = {
        "read as": packets.source,
        "packets": sent,
        "lost": f"{lost.sum():,} ({100 * lost.mean():.3g}%)",
        **{name: f"{count:,}" for name, count in extras.items() if count},
        "longest outage": _outage(packets),
        "round trip delays": ", ".join(
            f"{name} {_duration(delay)}" for name, delay in zip(shares, delays, strict=True)
        ),
        "step": f"{link.step:g} s",
        "modes": f"ages {ages[0]} to {ages[-1]}" if len(ages) > 1 else f"age {ages[0]} only",
    }
    if packets.period and link.step < packets.period / 2:
        rows["step"] += ", and each logged packet stands for one step"
    return [f"{name:<19}{text}" for name, text in rows.items()]


def _outage(packets: Packets) -> str:
    times = packets.round_trips
    answered = np.flatnonzero(np.isfinite(times))
    in_a_row = f"{np.diff(np.r_[-1, answered, len(times)]).max() - 1:,} lost in a row"
    if not packets.period:
        return in_a_row
    # The longest wait from sending a packet until its answer, or that of a later one, is there.
    sent = np.arange(len(times) + 1) * packets.period
    arrivals = sent + np.r_[times, np.inf if len(times) - 1 in answered[-1:] else 0]
    waits = (np.fmin.accumulate(arrivals[::-1])[::-1] - sent)[:-1]
    return f"{_duration(waits.max())} without a fresh answer; {in_a_row}"


def _duration(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds >= 1 else f"{seconds * 1e3:.4g} ms"


def network_file(link: Link, log_name: str) -> str:
    """YAML, with the findings as comments."""
    settings = link.description
    remarks = [*findings(link), ""]
    for paragraph in (*(f"Warning: {warning}." for warning in link.warnings), _LEGEND):
        remarks += textwrap.wrap(paragraph, 96)
    rows = [
        f"  {age}: {{{', '.join(f'{following}: {_decimal(p)}' for following, p in row.items())}}}"
        for age, row in settings.pop("probabilities").items()
    ]
    lines = [
        f"{FIRST_WORDS} from {log_name!r}.",
        *(f"# {remark}".rstrip() for remark in remarks),
        *(f"{key}: {value}" for key, value in settings.items()),
        "probabilities:",
        *rows,
    ]
    return "\n".join(lines) + "\n"


def _decimal(number: float) -> str:
    """Readers of YAML 1.1 would take 1e-05 for text."""
    return np.format_float_positional(number, trim="-")
