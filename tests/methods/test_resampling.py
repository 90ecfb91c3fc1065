import numpy as np
import pandas as pd
import pytest

from loadcube.core.timeline import Timeline
from loadcube.methods.resampling import averaged, coarsen, regridded


def test_means_equal_those_of_pandas_and_a_gap_spoils_its_interval():
    fine, hourly = Timeline(0, 900, 96), Timeline(0, 3600, 24)
    kw = np.random.default_rng(0).random((3, 96))
    kw[1, 5] = np.nan
    expected = pd.DataFrame(kw.T, fine.times).resample("1h").sum(min_count=4).to_numpy().T / 4
    np.testing.assert_allclose(averaged(kw, hourly), expected)
    np.testing.assert_allclose(coarsen(kw[:, :-1], 4), expected[:, :-1])
    with pytest.raises(ValueError, match="do not divide"):
        averaged(kw[:, :-1], hourly)


def test_regridding_shares_out_the_energy_of_intervals_that_straddle():
    kw = regridded(np.array([[3.0, 6.0]]), Timeline(0, 1800, 2), Timeline(0, 1200, 3))
    np.testing.assert_allclose(kw, [[3, 4.5, 6]])
