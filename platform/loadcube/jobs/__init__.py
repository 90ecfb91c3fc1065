"""The jobs: each has its settings, its Dask graph, its tables and its figures."""
