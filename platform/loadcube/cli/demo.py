"""The demo: a simulated town, and a nightly plan that runs every job on it."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer

from loadcube.cli.common import SOME_FAILED, SchedulerOption, WorkersOption, say
from loadcube.core.errors import InputError

_TOWN: dict[str, Any] = {"customers": 1600, "days": 365, "metered": 0.4}
_HEADING = "# The plan of loadcube's demo. Its town is simulated. Run it again with `loadcube nightly plan.toml`."


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where the town and its results go.")] = Path("demo"),
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Simulate a town, run every job on it, and print the path of the index page."""
    from loadcube.cluster import connect
    from loadcube.nightly.monitoring import Log
    from loadcube.nightly.night import run_night
    from loadcube.nightly.plan import Plan
    from loadcube.simulate import simulate
    from loadcube.store import Store

    with connect(workers, scheduler, progress=True) as compute:
        plan = Plan.load(lay_out(folder))
        store = Store(plan.store)
        if not (store.exists() and store.snapshot().catalogue.cubes):
            say(f"Simulating a year in a town of {_TOWN['customers']:,} customers")
            simulate(plan.store, compute=compute, **_TOWN)
        night = run_night(plan, compute, Log(_tell))
    say("All of this is simulated. Open the index page:")
    say(f"{plan.results}/index.html")
    if night.faults:
        raise typer.Exit(SOME_FAILED)


def lay_out(folder: Path) -> Path:
    """Write the plan and a job file for each job, keeping any that the user has edited. Returns the plan's path."""
    from loadcube.jobs.registry import JOBS

    plan = folder / "plan.toml"
    ours = plan.is_file() and plan.read_bytes().startswith(_HEADING.encode())
    if not ours and folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} holds other files. Name a new or empty folder: loadcube demo DIR")
    jobs = ", ".join(f'"{job}.toml"' for job in JOBS)
    texts = {plan: f'{_HEADING}\nstore = "store"\ninbox = "inbox"\nresults = "results"\njobs = [{jobs}]\n'}
    for job in JOBS:
        settings = files(f"loadcube.jobs.{job}") / "demo.toml"
        texts[folder / f"{job}.toml"] = settings.read_text("utf-8") if settings.is_file() else f'job = "{job}"\n'
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        if not path.exists():
            path.write_text(text, encoding="utf-8")
    (folder / "inbox").mkdir(exist_ok=True)
    return plan


def _tell(entry: dict[str, Any]) -> None:
    if entry["event"] == "job":
        outcome = f"failed: {entry['reason']}" if entry["status"] == "failed" else entry["answer"]
        say(f"{entry['name']}: {outcome}\n")
