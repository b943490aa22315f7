"""Tables from files, and formulas to design matrices. Input is checked here, once."""

from .areas import default_weights, label_areas
from .delimited import read_table
from .files import read_data
from .terms import usable_rows

__all__ = ["default_weights", "label_areas", "read_data", "read_table", "usable_rows"]
