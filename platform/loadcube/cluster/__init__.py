"""The only code that starts or joins a Dask cluster."""

from loadcube.cluster.compute import Compute
from loadcube.cluster.connect import connect

__all__ = ["Compute", "connect"]
