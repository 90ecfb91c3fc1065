"""The buddy job's report."""

import numpy as np
import pandas as pd

from loadcube.jobs.buddy.periods import Periods
from loadcube.jobs.buddy.tables import BAND, scored_on
from loadcube.jobs.feeders.network import Network
from loadcube.methods.buddy.checks import PowerLaw
from loadcube.report import GREY, Report, Section, band, colour, counted, figure, time_axis

TITLE = "A profile for every customer"
MOST_FLAGGED_CHARTS = 2
MOST_TYPES_DRAWN = 6
MOST_POINTS = 2000


def build_report(
    table: pd.DataFrame, buddies: pd.DataFrame, laws: dict[str, PowerLaw], days: np.ndarray, periods: Periods
) -> Report:
    """`days` is (feeders, 2, 24): the mean working day of each monitor, and of its feeder's records."""
    page = Report(TITLE, _answer(table, buddies))
    if (table["flag"] != "").any():
        _flagged(page.section("Feeders whose records contradict their monitor"), table, days)
    if table[f"rmae_{scored_on(table)}"].notna().any():
        _errors(page.section("Error against the monitors"), table, laws, periods)
    return page


def _answer(table: pd.DataFrame, buddies: pd.DataFrame) -> str:
    own, borrowed = (int((buddies["source"] == source).sum()) for source in ("own", "buddy"))
    parts = [
        (borrowed, "take a buddy's"),
        (own, "keep their own readings"),
        (len(buddies) - own - borrowed, "take their non-domestic type's"),
    ]
    answer = f"{counted(len(buddies), 'customer')} on {counted(len(table), 'feeder')} have a profile: "
    answer += ", ".join(f"{count:,} {what}" for count, what in parts if count) + ". "
    on = scored_on(table)
    scored = table[table[f"rmae_{on}"].notna()]
    if scored.empty:
        return answer + "No feeder has a monitor to check them against."
    if (scored["method"] != "metered").any():
        scored = scored[scored["method"] != "metered"]
    answer += (
        f"On {'later data' if on == 'later' else 'the training data, which flatters them,'} they miss the monitors "
        f"of {counted(len(scored), 'feeder')} by a median of {scored[f'rmae_{on}'].median():.1%} (RMAE)"
    )
    if (scored["method"] == "genetic").any():
        answer += f", against {scored[f'simple_rmae_{on}'].median():.1%} for the simple algorithm"
    flagged = int((table["flag"] != "").sum())
    return answer + (f". The records of {counted(flagged, 'feeder')} contradict the monitor." if flagged else ".")


def _flagged(section: Section, table: pd.DataFrame, days: np.ndarray) -> None:
    flagged = table[table["flag"] != ""]
    apart = (flagged["monitor_daily_kwh"] - flagged["expected_daily_kwh"]).abs()
    flagged = flagged.loc[apart.sort_values(ascending=False, kind="stable").index]
    section.text(
        "Check which customers are connected to these feeders, their types and their bills, and the monitor's "
        "unit, before using their profiles. The expected energy is the bills' total, moved to the training season."
    )
    columns = ["feeder", "flag", "customers", "expected_daily_kwh", "monitor_daily_kwh", "shape_distance"]
    section.table(flagged[columns], "Largest difference in energy first.", file="feeders.csv", rows=50)
    for row, name in flagged["feeder"].head(MOST_FLAGGED_CHARTS).items():
        with section.chart(f"{name}: the mean working day.", x="Local time (h)", y="Load (kW)") as ax:
            ax.stairs(days[row, 0], range(25), baseline=None, color=colour(6), lw=1.6, label="Monitor")
            ax.stairs(days[row, 1], range(25), baseline=None, color=colour(1), lw=1.6, label="Expected from records")
            ax.set(xticks=range(0, 25, 6), ylim=(min(0, ax.get_ylim()[0]), None))


def _errors(section: Section, table: pd.DataFrame, laws: dict[str, PowerLaw], periods: Periods) -> None:
    on, train, later = scored_on(table), periods.train.common, [span.common for span in periods.later]
    section.text(
        "RMAE is the sum of absolute errors over the sum of the monitor's readings. "
        f"Training covers {train}"
        + (f", and later data {later[0].first_date} to {later[-1].last_date}." if later else ".")
    )
    scored = table[table[f"rmae_{on}"].notna()]
    drawn = scored[(scored["mean_kw"] > 0) & (scored[f"rmae_{on}"] > 0)]
    drawn = drawn.iloc[:: len(drawn) // MOST_POINTS + 1]
    data = "later data" if on == "later" else "training data"
    if len(drawn):
        with section.chart(f"Error on {data} against demand.", x="Mean demand (kW)", y="RMAE (%)") as ax:
            kinds = np.select([drawn["flag"] != "", drawn["non_domestic_customers"] > 0], [2, 1], 0)
            for kind, (label, shade) in enumerate([("Homes only", 0), ("With non-domestic", 2), ("Flagged", 1)]):
                if len(points := drawn[kinds == kind]):
                    ax.scatter(points["mean_kw"], 100 * points[f"rmae_{on}"], 14, colour(shade), label=label, lw=0)
            for law in list(laws.values())[:1]:
                demand = np.geomspace(law.least, law.most, 40)
                ax.plot(demand, 100 * law.at(demand), color=GREY, label="Power law, 99% band")
                band(ax, demand, *(100 * law.at(demand, quantile) for quantile in BAND), color=GREY)
            ax.set(xscale="log", yscale="log")
    if len(fitted := drawn[drawn["method"] == "genetic"]):
        caption = f"Error on {data}. Below the line, fitting the monitor helped."
        with section.chart(caption, x="Simple algorithm's RMAE (%)", y="Genetic algorithm's RMAE (%)") as ax:
            errors = 100 * fitted[[f"simple_rmae_{on}", f"rmae_{on}"]].to_numpy()
            ax.scatter(errors[:, 0], errors[:, 1], 14, lw=0)
            ax.plot(*[[errors.min(), errors.max()]] * 2, color=GREY, lw=1)
    section.bullets(
        [
            f"{method.capitalize()} algorithm: RMAE = {figure(law.a)} × (mean kW)^{-law.b:.2f}, fitted to "
            f"{counted(law.feeders, 'unflagged feeder')} of homes, from {figure(law.least)} to {figure(law.most)} kW."
            for method, law in laws.items()
        ]
        or ["Too few feeders have only homes for a power law of error against demand."]
    )
    columns = ["feeder", "method", "weight", "mean_kw", "rmae_train", "rmae_later", "simple_rmae_later", "flag"]
    worst = scored.sort_values(f"rmae_{on}", ascending=False, kind="stable")[columns].dropna(axis=1, how="all")
    section.table(worst, "Largest error first.", file="feeders.csv", rows=20)


def typical_feeder(table: pd.DataFrame) -> str | None:
    """Of the feeders that are not flagged, the one with the median error on later data."""
    scored = table[table["rmae_later"].notna() & (table["flag"] == "")].sort_values("rmae_later", kind="stable")
    return scored["feeder"].iloc[len(scored) // 2] if len(scored) else None


def add_example(page: Report, feeder: str, kw: pd.DataFrame, timezone: str) -> None:
    caption = f"{feeder}, whose error is the median, on days that it was not fitted to."
    with page.section("A typical feeder").chart(caption, x=f"Time ({timezone})", y="Load (kW)") as ax:
        if not kw["simple"].equals(kw["buddied"]):
            ax.plot(kw["simple"], color=colour(4), lw=0.9, label="Simple algorithm")
        ax.plot(kw["buddied"], color=colour(0), lw=1.2, label="Profiles")
        ax.plot(kw["monitor"], color=colour(6), lw=1.2, label="Monitor")
        time_axis(ax, timezone)


def add_sources(page: Report, network: Network, buddies: pd.DataFrame) -> None:
    section, pool, shapes = page.section("Where the profiles come from"), network.pool, network.shapes
    section.link("Each customer's buddy and scale: buddies.csv", "buddies.csv")
    customers = network.customers[~network.customers["monitored"]]
    if len(pool):
        homes = np.bincount(customers.loc[customers["kind"] < 0, "group"], minlength=len(pool.ranges))
        names = [*(group or "(no group)" for group in pool.groups), "(the whole pool)"]
        groups = pd.DataFrame({"group": names, "buddies": np.diff(pool.ranges)[:, 0], "homes served": homes})
        section.table(groups[homes > 0] if homes.any() else groups[:-1], "The buddy pool.", rows=30)
    if shapes.names:
        sites = customers[customers["kind"] >= 0]
        alphas = buddies["alpha"].loc[sites.index].groupby(sites["kind"]).median()
        served = np.bincount(sites["kind"], minlength=len(shapes.names))
        types = pd.DataFrame({"type": shapes.names, "profile": shapes.sources, "customers served": served})
        types = types.assign(**{"median alpha": alphas}).sort_values("customers served", ascending=False, kind="stable")
        section.table(types, "Non-domestic types.", file="weekly_profiles.csv", rows=30)
        caption = "Weekly profiles for 1 kWh a day, from Monday."
        with section.chart(caption, x="Time (days)", y="Load (W)") as ax:
            for kind in types.index[:MOST_TYPES_DRAWN]:
                week, label = shapes.weeks[kind].reshape(-1), f"{shapes.names[kind]} ({shapes.sources[kind]})"
                ax.plot(np.linspace(0, 7, len(week), endpoint=False), 1000 * week, lw=1.1, label=label)
            ax.set_ylim(bottom=0)


def add_exports(page: Report, exported: pd.DataFrame) -> None:
    section = page.section("Exports")
    section.text(
        "Each export runs as it is, on a stand-in network with no real cables: it gives loads, not voltages. "
        "Its peak is that of one plausible set of profiles; the bounds job gives the peak to size for."
    )
    section.table(exported, rows=50)
    section.link("What each tool calls each customer: export/ids.csv", "export/ids.csv")


def of_exports(exported: pd.DataFrame) -> Report:
    """The report of a run that only exports."""
    loads, energy = counted(int(exported["loads"].sum()), "load"), figure(exported["energy_kwh"].sum())
    page = Report(TITLE, f"Exported {loads} on {counted(len(exported), 'feeder')}, drawing {energy} kWh in all.")
    add_exports(page, exported)
    return page
