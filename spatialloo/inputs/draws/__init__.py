"""Another sampler's draws, from a table, a mapping, files or an ArviZ tree, under our names."""

from .checking import Imported, import_draws
from .containers import IMPUTED, INDEPENDENT, netcdf_name

__all__ = ["IMPUTED", "INDEPENDENT", "Imported", "import_draws", "netcdf_name"]
