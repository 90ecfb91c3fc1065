"""What a reader must know before trusting a decomposition."""

import numpy as np
import pandas as pd

from loadcube.core.errors import listing
from loadcube.jobs.flex.answers import Answer
from loadcube.jobs.flex.days import Days
from loadcube.jobs.kit import Context
from loadcube.methods.flex.categories import CATEGORIES
from loadcube.report import counted

MUCH_UNEXPLAINED = 0.2
FEW_HOMES = 10
LIKELY_SIZE_RATIOS = (2 / 3, 3 / 2)
STALE_DAYS = 28


def warn_about_homes(ctx: Context, homes: pd.DataFrame, appliances: pd.DataFrame, channels: pd.DataFrame) -> None:
    """`homes` are those used, `appliances` is the output table, and `channels` is from the aggregate."""
    loads = homes[list(CATEGORIES)].sum()
    if len(unplaced := appliances["channel"][appliances["role"] == "unplaced"]):
        ctx.warn(f"Could not place {listing(unplaced)}: counted as unexplained. Place each in `appliances`.")
    if len(recognised := channels.index[channels["recognised"] > 0]):
        ctx.warn(
            f"{listing(recognised)} contains the other appliances in some homes, and stands for their whole house."
        )
    if (share := loads["Unexplained"] / loads.sum()) > MUCH_UNEXPLAINED:
        ctx.warn(
            f"No placed appliance accounts for {share:.0%} of the homes' energy. It counts as uncontrollable, "
            "so there may be more to shift than is shown."
        )
    if 0 < (lacking := int((~homes["whole_house"]).sum())) < len(homes):
        ctx.warn(
            f"With no whole-house channel in {counted(lacking, 'home')}, appliances count as all of the load there."
        )
    if len(over := homes.index[homes["excess_kw"] > 0.05 * homes[list(CATEGORIES)].sum(axis=1)]):
        ctx.warn(f"The appliances of {listing(over)} add up to more than the whole house. Is one metered twice?")
    if homes["sampled"].max() < 0.5:
        ctx.warn("No home is read every minute, so swings within an interval are unseen and the band is too narrow.")


def warn_about_totals(ctx: Context, answers: dict[str, Answer], days: Days) -> None:
    for name, answer in answers.items():
        if not LIKELY_SIZE_RATIOS[0] < answer.size_ratio < LIKELY_SIZE_RATIOS[1]:
            ctx.warn(
                f"{'' if len(answers) == 1 else name + ': '}The total is {answer.size_ratio:.2g} times what "
                f"{answer.total.customers:,.0f} homes like the sub-metered ones use. Check `customers` and the "
                "unit; load that the homes' channels do not cover was shared out as if they did."
            )
            break
    if min(answer.homes for answer in answers.values()) < FEW_HOMES:
        ctx.warn(f"Fewer than {FEW_HOMES} sub-metered homes stand behind a total, and may not be typical of it.")
    if not (days.like_day & days.train).any():
        ctx.warn(f"`train` has no day of the same type (working or not) as {days.day}.")
    if (apart := np.abs(days.dates[days.train] - np.datetime64(days.day)).min().astype(int)) > STALE_DAYS:
        ctx.warn(f"{days.day} is {apart} days from the nearest training day. Heating and lighting follow the season.")
