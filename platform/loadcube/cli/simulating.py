"""The command that simulates a town."""

from typing import Annotated

import typer

from loadcube.cli.common import SchedulerOption, StoreArgument, WorkersOption, say


def simulate(
    store: StoreArgument,
    customers: Annotated[int, typer.Option(metavar="N", help="Customers, 40 to a feeder.")] = 1000,
    days: Annotated[int, typer.Option(metavar="D", help="Days of half-hourly readings.")] = 365,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same town.")] = 0,
    start: Annotated[
        str, typer.Option(metavar="DATE", help="The first day. Another one adds days to the store's town.")
    ] = "2025-01-01",
    metered: Annotated[float, typer.Option(metavar="SHARE", help="The share of customers with readings.")] = 1.0,
    appliance_homes: Annotated[
        int, typer.Option(metavar="N", help="Homes in the appliances cube, sub-metered by the minute. 0 for none.")
    ] = 100,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Write a simulated town into a store: readings, attributes, bills, feeders, appliances and weather."""
    from loadcube import simulate as simulation
    from loadcube.cluster import connect

    with connect(workers, scheduler, progress=True) as compute:
        town = simulation.simulate(
            store,
            customers=customers,
            days=days,
            compute=compute,
            seed=seed,
            start=start,
            metered=metered,
            appliance_homes=appliance_homes,
        )
    say(f"Simulated {town.timeline} in {store}")
    say(f"  customers: {town.customers:,}, of which {town.metered:,} have readings")
    say(f"  feeders: {town.feeders:,}, of which {town.monitored:,} have readings")
    if town.appliance_homes:
        say(f"  sub-metered homes: {town.appliance_homes:,}")
