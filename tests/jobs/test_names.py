from loadcube.jobs.bounds.settings import BoundsSettings
from loadcube.jobs.forecast.settings import ForecastSettings


def test_jobs_name_a_quantile_alike():
    quantiles, names = [0.025, 0.07, 0.1, 0.9, 0.975], ["p02_5_kw", "p07_kw", "p10_kw", "p90_kw", "p97_5_kw"]
    assert BoundsSettings(job="bounds", quantiles=quantiles).columns == names
    assert sorted(ForecastSettings(job="forecast", quantiles=quantiles).levels) == names
