"""Rate constants of a kinetic scheme, for any number of like channels."""

from neo_ai2.schemes._fit import fit, log_likelihood
from neo_ai2.schemes._fitted import SchemeFit
from neo_ai2.schemes._record import Record
from neo_ai2.schemes._scheme import Scheme
from neo_ai2.schemes._search import search

__all__ = ["Record", "Scheme", "SchemeFit", "fit", "log_likelihood", "search"]
