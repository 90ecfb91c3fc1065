"""Placing a channel by its name: in a category, split among several, or as a whole house."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from loadcube.core.errors import InputError, suggestion
from loadcube.methods.flex import spellings
from loadcube.methods.flex.categories import CATEGORIES
from loadcube.methods.flex.spellings import CATEGORY_POWER_FACTORS, KINDS, Range

Role = Literal["appliance", "unplaced", "whole-house", "reactive", "ignore"]
Entry = str | Mapping[str, float]

_KIND_OF_NAME = {name: kind for kind, entry in KINDS.items() for name in entry.names.split()}
_LONGEST_NAME_WORDS = 4


@dataclass(frozen=True)
class Placement:
    """What a channel is. A reactive channel names its active one in `of`, or none for the whole house."""

    role: Role
    kind: str = ""
    categories: Mapping[str, float] = field(default_factory=dict)
    of: str = ""


def words(name: str) -> list[str]:
    """`WashingMachine_2 (W)` gives washing, machine, 2."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold()
    return [word for word in re.findall(r"[^\W\d_]+|\d+", spaced) if word not in spellings.UNIT_WORDS]


def key(name: str) -> str:
    """A name without its case, spacing, punctuation or unit."""
    return "".join(words(name)) or name


def stem(name: str) -> str:
    """A name without its number either, so that `mains 1` and `mains_2` are two legs of one supply."""
    return "".join(word for word in words(name) if not word.isdigit() and len(word) > 1).removesuffix("s")


def place(channels: list[str], table: Mapping[str, Entry]) -> dict[str, Placement]:
    """Place each channel by the user's `table` (channel to entry), or else by the built-in one."""
    by_key = {key(channel): channel for channel in channels}
    chosen = {key(name): _from_entry(name, entry) for name, entry in table.items()}
    for name in table:
        if key(name) not in by_key:
            raise InputError(f"`appliances` names {name!r}, which is no channel. {suggestion(name, channels)}")
    return {name: chosen.get(key(name)) or _from_name(name, by_key) for name in channels}


def power_factor(channel: str, placement: Placement, category: str, table: Mapping[str, Range]) -> Range:
    """The user's range for the channel, else for its kind, else for the category; else the built-in one."""
    ranges = {key(name): limits for name, limits in table.items()}
    for name in (channel, placement.kind, category):
        if key(name) in ranges:
            return ranges[key(name)]
    built_in = KINDS[placement.kind].power_factor if placement.kind else None
    return built_in or CATEGORY_POWER_FACTORS[category]


def category_named(name: str) -> str | None:
    """The category that `name` spells, in any case and punctuation: `R_uc` is RUC."""
    return next((category for category in CATEGORIES if key(category) == key(name)), None)


def _from_name(channel: str, by_key: Mapping[str, str]) -> Placement:
    parts = words(channel)
    active = "".join(word for word in parts if word not in spellings.REACTIVE_WORDS)
    if active != "".join(parts):
        if not active or _is_whole_house(active):
            return Placement("reactive")
        return Placement("reactive", of=by_key[active]) if active in by_key else Placement("ignore")
    if _is_whole_house(channel):
        return Placement("whole-house")
    if stem(channel) in spellings.NOT_DEMAND.split():
        return Placement("ignore")
    kinds = _kinds_in(parts)
    # "Fridge and kettle" is left to the user, who alone knows the split.
    if kinds and all(KINDS[kind].categories == KINDS[kinds[0]].categories for kind in kinds):
        return Placement("appliance", kinds[0], KINDS[kinds[0]].categories)
    return Placement("unplaced", categories={"Unexplained": 1.0})


def _is_whole_house(name: str) -> bool:
    return stem(name) in spellings.WHOLE_HOUSE.split()


def _kinds_in(parts: list[str]) -> list[str]:
    """The kinds named by runs of words, longest run first, so that a hair dryer is no tumble dryer."""
    kinds, start = [], 0
    while start < len(parts):
        for length in range(min(_LONGEST_NAME_WORDS, len(parts) - start), 0, -1):
            run = "".join(parts[start : start + length])
            if kind := _KIND_OF_NAME.get(run) or _KIND_OF_NAME.get(run.removesuffix("s")):
                kinds.append(kind)
                break
        start += length
    circuits = [kind for kind in kinds if len(KINDS[kind].categories) > 1]
    return [kind for kind in kinds if kind not in circuits] or circuits  # a lounge TV is a TV


def _from_entry(channel: str, entry: Entry) -> Placement:
    if not isinstance(entry, str):
        shares = {_category(channel, name): share for name, share in entry.items()}
        if not (all(share >= 0 for share in shares.values()) and abs(sum(shares.values()) - 1) < 0.011):
            raise InputError(f"`appliances` splits {channel!r} into shares that are negative or do not sum to 1.")
        return Placement("appliance", categories={c: s / sum(shares.values()) for c, s in shares.items()})
    if key(entry) == "ignore":
        return Placement("ignore")
    if key(entry) == "wholehouse":
        return Placement("whole-house")
    if category := category_named(entry):
        return Placement("appliance", categories={category: 1.0})
    kinds = [kind for kind in KINDS if key(kind) == key(entry)] or _kinds_in(words(entry))
    if len(kinds) != 1:
        known = [*CATEGORIES, "whole-house", "ignore", *KINDS]
        raise InputError(f"`appliances` places {channel!r} as {entry!r}. {suggestion(entry, known)}")
    return Placement("appliance", kinds[0], KINDS[kinds[0]].categories)


def _category(channel: str, name: str) -> str:
    category = category_named(name)
    if category is None:
        raise InputError(f"`appliances` gives part of {channel!r} to {name!r}. {suggestion(name, CATEGORIES)}")
    return category
