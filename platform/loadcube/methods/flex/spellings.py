"""The built-in appliance table: each kind's category (Table I), power factors, and the names it goes by.

Names are written without spaces or a plural s. The paper gives no power factors, so these are typical ranges.
"""

from typing import NamedTuple

Range = tuple[float, float]


class Kind(NamedTuple):
    """A kind of appliance or circuit."""

    categories: dict[str, float]
    power_factor: Range | None  # None: that of its categories
    names: str


CATEGORY_POWER_FACTORS: dict[str, Range] = {
    "CTIM1": (0.65, 0.99),
    "QTIM1": (0.75, 0.85),
    "RC": (1.0, 1.0),
    "RUC": (0.98, 1.0),
    "SMPS": (0.8, 1.0),
    "Lighting": (0.7, 1.0),
    "Unexplained": (0.85, 1.0),
}

KINDS = {
    "air conditioner": Kind(
        {"CTIM1": 1},
        (0.93, 0.99),
        "hvac ac air aircon airconditioner airconditioning airwindowunit airhandler furnace heatpump ashp gshp",
    ),
    "dishwasher": Kind({"CTIM1": 1}, None, "dishwasher dishwaser"),
    "tumble dryer": Kind({"CTIM1": 1}, (0.9, 0.99), "dryer drier drye dryg tumbledryer tumbledrier clothesdryer"),
    "washing machine": Kind({"CTIM1": 1}, None, "washer washingmachine clotheswasher washerdryer washerdrier laundry"),
    "vacuum cleaner": Kind({"CTIM1": 1}, (0.85, 0.98), "vacuum vacuumcleaner hoover"),
    "fridge or freezer": Kind(
        {"QTIM1": 1}, None, "fridge refrigerator freezer fridgefreezer chestfreezer winecooler icemaker"
    ),
    "water heater": Kind(
        {"RC": 1}, None, "waterheater waterheating hotwater immersion immersionheater geyser deswh einst dhw"
    ),
    "shower": Kind({"RC": 1}, None, "shower electricshower"),
    "space heater": Kind(
        {"RC": 1}, None, "heater storageheater spaceheater spaceheating electricheat electricheating radiator"
    ),
    "iron": Kind({"RUC": 1}, (1.0, 1.0), "iron hairdryer hairdrier straightener"),
    "cooker": Kind({"RUC": 1}, None, "hob oven cooker stove cooktop range grill cooking airfryer fryer"),
    "kettle": Kind({"RUC": 1}, (1.0, 1.0), "kettle toaster coffeemaker coffeemachine breadmaker"),
    "microwave": Kind({"SMPS": 1}, (0.85, 0.98), "microwave microwaveoven"),
    "television": Kind({"SMPS": 1}, None, "tv television vcr dvd receiver settopbox console gamesconsole"),
    "audio": Kind({"SMPS": 1}, None, "hifi cd cdplayer cassette stereo radio speaker audio amplifier"),
    "computer": Kind({"SMPS": 1}, None, "pc computer laptop desktop monitor printer router modem server"),
    "small electronics": Kind({"SMPS": 1}, None, "answermachine answeringmachine clock telephone phone fax electronic"),
    "lighting": Kind({"Lighting": 1}, None, "light lighting lamp"),
    "living room": Kind({"SMPS": 0.5, "Lighting": 0.5}, None, "livingroom lounge lightsplug lightsandplug"),
}

# These must be a channel's whole name, apart from a number: "lighting total" is not a whole house.
WHOLE_HOUSE = (
    "aggregate agg main wholehouse wholehome house home household total housetotal totalpower totalload "
    "site sitemeter consumption use houseoverall electriccombined"
)
NOT_DEMAND = "export solar pv solarpv generation gen grid battery voltage"
REACTIVE_WORDS = ("reactive", "kvar", "kvarh", "var")
UNIT_WORDS = ("w", "kw", "wh", "kwh", "watt", "watts")
