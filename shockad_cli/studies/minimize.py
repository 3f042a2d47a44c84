"""Chooses the search for a case's [optimize]."""

from shockad_cli.case.case import Case
from shockad_cli.studies.constrained.search import ConstrainedSearch
from shockad_cli.studies.optimize import Minimization, Search


def search_kind(case: Case) -> type[Minimization]:
    return ConstrainedSearch if case.constraints else Search
