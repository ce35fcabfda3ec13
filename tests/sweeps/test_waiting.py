"""When a run stops waiting for SLURM. test_slurm.py has the real thing."""

import pytest

from switchopt.pipeline import slurm
from switchopt.pipeline.slurm import SlurmError, Watch

# As SLURM words its refusal for any limit of an account, after the limit's own name.
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


@pytest.mark.parametrize(
    "complaint", [f"QOSMaxWallDurationPerJobLimit {POLICY}", "submission failed: Invalid account"]
)
def test_a_refusal_that_cannot_pass_stops_at_once(complaint):
    with pytest.raises(SlurmError, match="sbatch refuses the job"):
        Watch().refused(complaint)


def test_a_full_queue_and_a_silent_slurm_are_told_once_and_not_borne_for_ever(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("PATH", str(tmp_path))
    watch = Watch()
    attempts = [lambda: watch.refused(f"AssocMaxSubmitJobLimit {POLICY}"), lambda: watch.ended("7")]
    for attempt in 2 * attempts:
        attempt()
    refusal, silence = capsys.readouterr().err.splitlines()
    assert "AssocMaxSubmitJobLimit" in refusal
    assert "does not answer" in silence
    monkeypatch.setattr(slurm, "PATIENCE_SECONDS", 0)
    for attempt in attempts:
        with pytest.raises(SlurmError):
            attempt()
