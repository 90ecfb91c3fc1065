"""A job's output folder, which appears whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from loadcube.core.csvfile import write_csv
from loadcube.core.errors import InputError
from loadcube.core.files import Location, filesystem, is_s3, replace_folder, resolve

RECORD = "run.json"
REPORT = "report.html"


def write_table(path: Path, table: pd.DataFrame) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False, compression="zstd")
    else:
        write_csv(path, [table])


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def upload(folder: Path, target: str) -> None:
    """Copy a folder to S3, which cannot rename. The record goes first and comes back last, to mark it whole."""
    fs = filesystem(target)
    names = files_in(folder)
    if fs.exists(f"{target}/{RECORD}"):
        outdated = set(json.loads(fs.cat_file(f"{target}/{RECORD}"))["files"]) - set(names)
        fs.rm_file(f"{target}/{RECORD}")
        for name in outdated:
            fs.rm_file(f"{target}/{name}")
    for name in sorted(names, key=lambda name: name == RECORD):
        fs.put_file(str(folder / name), f"{target}/{name}")


@contextmanager
def draft_folder(out: Location) -> Iterator[Path]:
    """Yield a folder to write in. If all goes well it becomes ``out``; otherwise ``out`` stays as it was."""
    if is_s3(out):
        with tempfile.TemporaryDirectory(prefix="loadcube-") as temporary:
            yield Path(temporary)
            upload(Path(temporary), resolve(out))
        return
    target = Path(resolve(out)).resolve()
    _foreign_files(target)
    made = [folder for folder in target.parents if not folder.exists()]
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}-draft-", dir=target.parent))
    except OSError as error:
        raise InputError(f"Cannot write to {target.parent}: {error.strerror}. Name another --out.") from None
    draft = scratch / "out"
    try:
        draft.mkdir()
        yield draft
        for name in _foreign_files(target):
            if not os.path.lexists(draft / name):
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(target / name, draft / name, follow_symlinks=False)
        replace_folder(draft, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for folder in made:
            if not any(folder.iterdir()):
                folder.rmdir()


def _foreign_files(target: Path) -> list[str]:
    """What the user put beside an earlier run's results, to be kept. Any other folder with files is refused."""
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return []
    if Path.cwd().is_relative_to(target):
        raise InputError(f"--out {target} holds the current folder, and a run replaces its output folder whole.")
    try:
        own = set(json.loads((target / RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{target} exists and is not the output of an earlier run. Give --out a new or empty folder."
        ) from None
    return [name for name in files_in(target) if name not in own]
