"""Relaxations of pure integer problems to finite abelian groups (Minoux, Mathematical Programming, chapter 7)."""

from ip.groups.methods import GroupBound, relax, solve
from ip.groups.relaxation import GroupRelaxation

__all__ = ["GroupBound", "GroupRelaxation", "relax", "solve"]
