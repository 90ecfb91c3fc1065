"""The entry point: the list of commands, and what each kind of error does to the exit status."""

import os
import signal
import sys
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Annotated

import typer

from loadcube import __version__
from loadcube.cli import demo, nightly, reading, running, simulating, storing, submitting
from loadcube.cli.common import say
from loadcube.core.errors import InputError, LoadcubeError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_COMMANDS: list[Callable[..., None]] = [
    demo.demo,
    reading.inspect,
    reading.ingest,
    reading.attach,
    reading.weather,
    reading.bills,
    running.new,
    running.run,
    nightly.nightly,
    submitting.submit,
    submitting.status,
    submitting.cancel,
    simulating.simulate,
    storing.info,
    storing.export,
    storing.history,
    storing.rollback,
    storing.prune,
]
for command in _COMMANDS:
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"loadcube {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Planning answers from an electricity network's meter readings. Start with `loadcube demo`."""


def execute(arguments: list[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        app(arguments, prog_name="loadcube")
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        say(f"Error: {error}", error=True)
        return 2
    except CancelledError as error:
        say(f"Error: The cluster dropped the work, and nothing was written. {error}", error=True)
        return 1
    except (LoadcubeError, OSError) as error:
        if os.environ.get("LOADCUBE_TRACEBACK"):
            raise
        say(f"Error: {error}", error=True)
        return 1
    return 0


def main() -> None:
    # A service manager's stop request unwinds like Ctrl-C, so that drafts are cleared and workers stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = execute(sys.argv[1:])
    if status == 128 + signal.SIGINT:
        say("Interrupted. Nothing was left half-written.", error=True)
    sys.exit(status)
