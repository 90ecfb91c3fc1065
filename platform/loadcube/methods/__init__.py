"""The mathematics: numpy in, numpy out. No Dask, xarray, files, printing or global state."""
