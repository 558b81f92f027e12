"""How each kind of premises uses electricity, in the northern hemisphere."""

from dataclasses import dataclass

# fmt: off
_HOME_WORKDAY = (
    5, 4, 4, 4, 4, 5, 9, 14, 12, 8, 7, 7, 8, 7, 7, 8, 11, 16, 20, 20, 17, 14, 10, 7,
)
_HOME_WEEKEND = (
    6, 5, 4, 4, 4, 4, 5, 7, 11, 14, 14, 15, 15, 13, 11, 11, 12, 16, 19, 19, 17, 14, 11, 8,
)
_WORKS_WORKDAY = (
    5, 5, 5, 5, 5, 7, 13, 18, 20, 20, 20, 19, 16, 19, 20, 19, 17, 12, 8, 6, 6, 5, 5, 5,
)
_WORKS_WEEKEND = (
    5, 5, 5, 5, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5,
)
# fmt: on


@dataclass(frozen=True)
class Habits:
    """A pair is the range from which each meter draws its own value."""

    import_kwh_a_day: tuple[float, float]
    export_kwh_a_day: tuple[float, float]
    varh_per_wh: tuple[float, float]
    # The weight of each hour, from local midnight.
    workday: tuple[int, ...]
    weekend: tuple[int, ...]
    # A weekend day's energy, where a workday's is 1.
    weekend_share: float
    # How far midwinter lies above the year's mean.
    winter_rise: float
    # How far a quarter of an hour strays from its hour's weight.
    noise: float
    # The chance, in an average quarter of an hour, that a large appliance runs.
    appliance_chance: float
    supply_ohms: float


HABITS = {
    "residential": Habits(
        import_kwh_a_day=(6, 14),
        export_kwh_a_day=(0, 0),
        varh_per_wh=(0.2, 0.4),
        workday=_HOME_WORKDAY,
        weekend=_HOME_WEEKEND,
        weekend_share=1.15,
        winter_rise=0.25,
        noise=0.4,
        appliance_chance=0.08,
        supply_ohms=0.25,
    ),
    "industrial": Habits(
        import_kwh_a_day=(100, 200),
        export_kwh_a_day=(0, 0),
        varh_per_wh=(0.45, 0.65),
        workday=_WORKS_WORKDAY,
        weekend=_WORKS_WEEKEND,
        weekend_share=0.45,
        winter_rise=0.06,
        noise=0.12,
        appliance_chance=0.0,
        supply_ohms=0.06,
    ),
    "solar": Habits(
        import_kwh_a_day=(4, 9),
        export_kwh_a_day=(6, 12),
        varh_per_wh=(0.25, 0.45),
        workday=_HOME_WORKDAY,
        weekend=_HOME_WEEKEND,
        weekend_share=1.1,
        winter_rise=0.4,
        noise=0.4,
        appliance_chance=0.08,
        supply_ohms=0.25,
    ),
}
