"""What the lessons need beside the package: answer checks, comparisons and their figures."""

from epilab.teaching.printed import compare
from epilab.teaching.showing import show, table

__all__ = ["compare", "show", "table"]
