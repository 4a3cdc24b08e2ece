"""Auditing a seller's log for low regret, the mark of pricing that is plausibly not collusive."""

from bertrand_lab.audit.certificate import certify, one_shot_regret
from bertrand_lab.audit.csv_format import read_transcripts, write_transcripts
from bertrand_lab.audit.transcript import Transcript, record

__all__ = [
    "Transcript",
    "certify",
    "one_shot_regret",
    "read_transcripts",
    "record",
    "write_transcripts",
]
