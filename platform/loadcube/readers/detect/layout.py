"""What each column of a table of readings is for. Columns are named by their position."""

from dataclasses import dataclass, field

from loadcube.readers.batch import Part


@dataclass(frozen=True)
class StampColumns:
    """The columns that make one stamp."""

    date: tuple[int, ...]  # one column, which may hold the time too, or year, month and day
    clock: tuple[int, ...] = ()  # one column, or hour and minute
    offset: tuple[int, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return self.date + self.clock + self.offset


@dataclass
class TimeLayout:
    stamp: StampColumns
    end: StampColumns | None = None  # with no date of its own, it shares the stamp's
    ranged: bool = False  # the stamp's last column holds "start - end"
    duration: tuple[int, int] | None = None  # the column, and the seconds in its unit
    number: int | None = None  # a column that numbers the intervals of each day
    first_number: int = 1
    step_s: int = 0  # the length of numbered intervals, and of a day's columns
    day_first: bool | None = None
    zone: str | None = None
    ends: bool = False
    midnight_closes: bool = False  # 00:00 is written with the date of the day that it ends

    @property
    def columns(self) -> list[int]:
        found = [*self.stamp.columns, *(self.end.columns if self.end else ()), *(self.duration or ())[:1]]
        return list(dict.fromkeys(found if self.number is None else [*found, self.number]))


@dataclass(frozen=True)
class ValueColumn:
    at: int
    channel: str = "consumption"
    register: str = ""
    unit: str | None = None  # None if a column gives each row's
    customer: str | None = None  # with a column per meter
    slot_s: int | None = None  # with a row per day: when its interval starts on the clock
    again: bool = False  # it is for the second run of the hour that happens twice
    quality: int | None = None


@dataclass
class Layout:
    names: list[str]
    time: TimeLayout
    values: list[ValueColumn] = field(default_factory=list)
    id_column: int | None = None
    customer: str = ""  # with no ids in the file
    renamed: dict[str, str] = field(default_factory=dict)
    label: int | None = None  # names each row's channel or register
    own_labels: bool = False  # labels are channels as they stand
    registers: bool = True  # labels of one channel are series that add up
    unit_column: int | None = None
    passed_over: frozenset[Part] = frozenset()  # rows that repeat what others say, such as kW beside kWh
    quality: int | None = None
    substitute: int | None = None  # holds an estimate where the value is empty
    suffixes: dict[int, str] = field(default_factory=dict)  # the unit after each number in a column
    decimal: str | None = None
    delimiter: str | None = None

    @property
    def by_day(self) -> bool:
        return self.values[0].slot_s is not None

    @property
    def text_columns(self) -> list[int]:
        single = [self.id_column, self.label, self.unit_column, self.quality, self.substitute]
        found = [*self.time.columns, *single, *(value.quality for value in self.values)]
        return list(dict.fromkeys(at for at in found if at is not None))
