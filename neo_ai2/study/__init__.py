"""From a table of recordings to a paper's numbers and figures, with the patch as the unit."""

from neo_ai2.study._run import run

__all__ = ["run"]
