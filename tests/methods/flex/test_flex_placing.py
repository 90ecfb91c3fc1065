import pytest

from loadcube.core.errors import InputError
from loadcube.methods.flex.placing import place, power_factor

SPELLINGS = {
    "CTIM1": ["Dish washer", "WashingMachine", "washer_dryer", "clotheswasher1", "HVAC", "Vacuum", "air1"],
    "QTIM1": ["Fridge-Freezer(2)", "Upright freezer", "refrigerator1", "FRIDGE (W)"],
    "RC": ["DESWH", "E-INST", "Shower", "Other electric space heating", "Storage heaters", "waterheater1"],
    "RUC": ["Iron", "Hob", "Kettle", "Small cooking (group)", "Hair dryer"],
    "SMPS": ["VCR / DVD", "TV 3", "Hi-Fi", "Cassette / CD Player", "Microwave oven", "Lounge TV", "HiFi"],
    "Lighting": ["Lighting", "kitchen_lights", "Lighting total"],
}


def one(name, table=None):
    return place([name], table or {})[name]


@pytest.mark.parametrize(("category", "names"), SPELLINGS.items())
def test_common_spellings(category, names):
    assert {name: one(name).categories for name in names} == {name: {category: 1} for name in names}


@pytest.mark.parametrize("name", ["Aggregate", "mains_2", "Whole house", "consumption", "Total (kW)"])
def test_whole_house_names(name):
    assert one(name).role == "whole-house"


@pytest.mark.parametrize("name", ["Garage", "Fridge and kettle", "Environment", "???", "洗濯機"])
def test_nothing_is_guessed(name):
    assert one(name).role == "unplaced"


def test_reactive_channels_find_their_appliance():
    placed = place(["Fridge", "Fridge kvar", "reactive", "export"], {})
    assert [(p.role, p.of) for p in placed.values()] == [
        ("appliance", ""),
        ("reactive", "Fridge"),
        ("reactive", ""),
        ("ignore", ""),
    ]


def test_the_users_table_comes_first():
    assert one("Kettle", {"kettle": "r_c"}).categories == {"RC": 1}
    assert one("Garage", {"Garage": "freezer"}).categories == {"QTIM1": 1}
    assert one("Den", {"Den": {"smps": 0.75, "Lighting": 0.25}}).categories == {
        "SMPS": 0.75,
        "Lighting": 0.25,
    }
    assert one("Haus", {"Haus": "whole-house"}).role == "whole-house"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"Dem": "RC"}, "Did you mean 'Den'"),
        ({"Den": "SMSP"}, "Did you mean 'SMPS'"),
        ({"Den": {"SMPS": 0.5, "Lighting": 0.2}}, "do not sum to 1"),
        ({"Den": {"Lihgting": 1}}, "Did you mean 'Lighting'"),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        one("Den", table)


def test_the_most_specific_power_factor_wins():
    table = {"SMPS": (0.5, 0.6), "television": (0.6, 0.7), "TV 2": (0.7, 0.8)}
    found = [power_factor(name, one(name), "SMPS", table) for name in ("Clock", "TV 1", "TV 2")]
    assert found == list(table.values())
