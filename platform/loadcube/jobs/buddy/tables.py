"""`feeders.csv`: each feeder's errors, the power law through them, and its flags."""

import numpy as np
import pandas as pd

from loadcube.jobs.buddy.fitting import FIGURES, Fits
from loadcube.jobs.buddy.settings import BuddySettings
from loadcube.jobs.feeders.network import Network
from loadcube.methods.buddy.checks import PowerLaw

BAND = (0.005, 0.995)  # the paper's 99% bounds
EXTRAPOLATION = 2  # the law is not used beyond this factor from the demands that it was fitted on


def feeder_table(settings: BuddySettings, network: Network, fits: Fits, later: np.ndarray) -> pd.DataFrame:
    """`later` is (feeders, 2): the RMAE on later data of the assignment and of the simple algorithm."""
    customers, figures = network.customers, pd.DataFrame(fits.figures, columns=FIGURES)
    count, monitored = np.diff(network.starts), network.total(customers["monitored"])
    billed_kwh = network.total(customers["daily_kwh"])
    lent_kwh = np.append(network.pool.daily_kwh, np.nan)[fits.buddy]
    modelled_kwh = network.total(np.where(fits.buddy >= 0, lent_kwh, fits.alpha * customers["daily_kwh"]))
    fitted = figures["weight"].notna() & (settings.method != "simple")
    total, shape = figures["mismatch"] > settings.max_mismatch, figures["shape_distance"] > figures["shape_limit"]
    return pd.DataFrame(
        {
            "feeder": network.feeders,
            "method": np.select([monitored == count, fitted], ["metered", "genetic"], "simple"),
            "weight": figures["weight"].where(fitted),
            "customers": count,
            "monitored_customers": monitored,
            "non_domestic_customers": network.total(customers["kind"] >= 0),
            "unbilled_customers": network.total(customers["guessed"]),
            "billed_daily_kwh": billed_kwh,
            "modelled_daily_kwh": modelled_kwh,
            "expected_daily_kwh": 24 * figures["expected_kw"],
            "monitor_daily_kwh": 24 * figures["mean_kw"],
            "mean_kw": figures["mean_kw"].fillna(pd.Series(billed_kwh / 24)),
            "rmae_train": figures["rmae"],
            "rmae_later": later[:, 0],
            "simple_rmae_train": figures["simple_rmae"],
            "simple_rmae_later": later[:, 1],
            "shape_distance": figures["shape_distance"],
            "flag": np.select([total & shape, total, shape], ["billed total and shape", "billed total", "shape"], ""),
        }
    )


def scored_on(table: pd.DataFrame) -> str:
    """The suffix of the errors to quote: later data's where there are any, since training errors flatter."""
    return "later" if table["rmae_later"].notna().any() else "train"


def power_laws(table: pd.DataFrame) -> dict[str, PowerLaw]:
    """Error against mean demand for each method, through the domestic-only feeders that are not flagged."""
    clean = table[(table["non_domestic_customers"] == 0) & (table["flag"] == "") & (table["method"] != "metered")]
    genetic, on = clean[clean["method"] == "genetic"], scored_on(table)
    laws = {
        "genetic": PowerLaw.fit(genetic["mean_kw"].to_numpy(), genetic[f"rmae_{on}"].to_numpy()),
        "simple": PowerLaw.fit(clean["mean_kw"].to_numpy(), clean[f"simple_rmae_{on}"].to_numpy()),
    }
    return {method: law for method, law in laws.items() if law}


def with_expected_errors(table: pd.DataFrame, laws: dict[str, PowerLaw]) -> pd.DataFrame:
    """Add the law's error at each feeder's demand, monitored or not, and the top of its 99% band."""
    expected, demand = np.full((2, len(table)), np.nan), table["mean_kw"].to_numpy()
    for method, law in laws.items():
        near = (demand >= law.least / EXTRAPOLATION) & (demand <= law.most * EXTRAPOLATION)
        covered = near & (table["method"] == method).to_numpy()
        expected[:, covered] = law.at(demand[covered]), law.at(demand[covered], BAND[1])
    return table.assign(power_law_rmae=expected[0], power_law_high_rmae=expected[1])
