"""Idealize many recordings, on one machine or on a Dask cluster."""

from neo_ai2._work.process import Outcome
from neo_ai2.batch._run import run

__all__ = ["Outcome", "run"]
