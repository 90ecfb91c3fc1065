"""Opening, creating and locking the Icechunk repository behind a store."""

import inspect
import os
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import icechunk
import zarr
from filelock import FileLock

from loadcube.core.errors import InputError, PlatformError, UnusablePlatform
from loadcube.core.files import is_s3, s3_endpoint, s3_region

BRANCH = "main"
_LOCK = "loadcube.lock"
_OWN_ENTRIES = {_LOCK, "creating", "config.yaml", "snapshots", "transactions", "manifests", "chunks"}
_WEEKS_PER_MANIFEST = 26

# Icechunk warns that a local disk is unsafe for simultaneous commits. `writer_lock` rules those out.
icechunk.set_logs_filter(os.environ.get("ICECHUNK_LOG", "error"))


def _storage(location: str) -> icechunk.Storage:
    if not is_s3(location):
        return icechunk.local_filesystem_storage(location)
    bucket, _, prefix = location.removeprefix("s3://").partition("/")
    endpoint = s3_endpoint()
    return icechunk.s3_storage(
        bucket=bucket,
        prefix=prefix or None,
        region=s3_region(),
        endpoint_url=endpoint,
        allow_http=bool(endpoint and endpoint.startswith("http://")),
        force_path_style=endpoint is not None,
        from_env=True,
    )


def exists(location: str) -> bool:
    if not is_s3(location):
        return Path(location, "refs").is_dir()
    try:
        return icechunk.Repository.exists(_storage(location))
    except icechunk.IcechunkError as error:
        raise UnusablePlatform(
            f"Cannot reach {location}: {first_line(error)} Check the bucket and the AWS_* variables."
        ) from None


def open_repository(location: str) -> icechunk.Repository:
    if not exists(location):
        raise InputError(f"There is no store at {location}. `loadcube ingest` or `loadcube simulate` makes one.")
    return icechunk.Repository.open(_storage(location))


def first_line(error: Exception) -> str:
    """Icechunk's messages go on with a trace of its internals."""
    return str(error).strip().removeprefix("x ").partition("\n")[0].rstrip(".") + "."


@lru_cache(maxsize=4)
def snapshot_session(location: str, snapshot: str) -> icechunk.Session:
    """A snapshot never changes, so each process opens it once."""
    return open_repository(location).readonly_session(snapshot_id=snapshot)


@lru_cache(maxsize=512)
def snapshot_array(location: str, snapshot: str, path: str) -> Any:
    return zarr.open_array(snapshot_session(location, snapshot).store, path=path, mode="r", zarr_format=3)


@contextmanager
def writer_lock(location: str) -> Iterator[None]:
    """Wait until no other process writes to a local store. On S3, the commit itself detects a rival."""
    if is_s3(location):
        yield
        return
    folder = Path(location)
    if folder.is_file() or (folder.is_dir() and _holds_other_files(folder) and not exists(location)):
        raise UnusablePlatform(f"{location} is not a whole store, and holds other files. Name a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / _LOCK):
        yield


def _holds_other_files(folder: Path) -> bool:
    names = {entry.name for entry in folder.iterdir()} - {"lost+found", "refs"}
    half_made = "creating" in names and names <= _OWN_ENTRIES
    return bool(names - {_LOCK}) and not half_made


def create_repository(location: str) -> None:
    """Make an empty repository, under the writer's lock."""
    if is_s3(location):
        try:
            _create(location)
        except icechunk.IcechunkError as error:
            if not exists(location):
                raise PlatformError(f"Cannot create a store at {location}: {first_line(error)}") from None
        return
    # A repository exists once it has `refs`, so that moves in last and a kill leaves nothing that opens.
    folder = Path(location)
    draft = folder / "creating"
    for name in sorted(_OWN_ENTRIES - {_LOCK}, key=lambda name: name == draft.name):
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).unlink(missing_ok=True)
    _create(str(draft))
    for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == "refs"):
        entry.replace(folder / entry.name)
    draft.rmdir()


def _create(location: str) -> None:
    # With a manifest for every half-year, the cost of adding a day does not grow with the history.
    splitting = icechunk.ManifestSplittingConfig.from_dict(
        {
            icechunk.ManifestSplitCondition.name_matches("^(values|quality)$"): {
                icechunk.ManifestSplitDimCondition.Axis(1): _WEEKS_PER_MANIFEST
            }
        }
    )
    config = icechunk.RepositoryConfig(manifest=icechunk.ManifestConfig(splitting=splitting))
    # Icechunk 1, which is all that Python 3.11 can have, cannot open the default format of Icechunk 2.
    options: dict[str, Any] = {}
    if "spec_version" in inspect.signature(icechunk.Repository.create).parameters:
        options["spec_version"] = 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        icechunk.Repository.create(_storage(location), config=config, **options)
