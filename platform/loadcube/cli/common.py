"""Arguments that several commands share, and how commands speak."""

import re
import sys
from typing import Annotated

import typer

SOME_FAILED = 3

StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="The store: a folder, or an s3:// address.")]
CubeOption = Annotated[str, typer.Option("--cube", metavar="NAME", help="Which cube of the store.")]
SnapshotOption = Annotated[
    str | None, typer.Option("--snapshot", metavar="ID", help="Read this snapshot instead of the newest.")
]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local worker processes. Default: one for each core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this running Dask scheduler instead.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, error: bool = False) -> None:
    """Print a line. Control characters from a user's file are shown, not obeyed."""
    stream = sys.stderr if error else sys.stdout
    shown = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
