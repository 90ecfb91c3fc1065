"""Paths that may be local or ``s3://``, and folders that appear whole or not at all."""

import ctypes
import hashlib
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from loadcube.core.errors import InputError

Location = str | os.PathLike[str]


def is_s3(location: Location) -> bool:
    return str(location).startswith("s3://")


def resolve(location: Location, base: Location = ".") -> str:
    """An absolute path or ``s3://`` address. A relative path counts from ``base``."""
    text = str(location)
    if is_s3(text):
        if "@" in text.split("/")[2]:
            raise InputError(
                "An s3:// address must not hold credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
            )
        return text.rstrip("/")
    if scheme := re.match(r"([a-z][a-z0-9+]+)://", text):
        raise InputError(f"{scheme[1]}:// addresses are not supported. Give a local path or an s3:// address.")
    return os.path.abspath(os.path.join(base, os.path.expanduser(text)))


def s3_endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")


def s3_region() -> str | None:
    return os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")


def filesystem(location: Location) -> Any:
    """The fsspec file system of a path. S3 settings and credentials come from the ``AWS_*`` variables."""
    import fsspec

    if not is_s3(location):
        return fsspec.filesystem("file")
    return fsspec.filesystem(
        "s3", endpoint_url=s3_endpoint(), client_kwargs={"region_name": s3_region()}, use_listings_cache=False
    )


def file_digest(location: Location) -> str:
    """The SHA-256 of a file's bytes."""
    hasher = hashlib.sha256()
    with filesystem(location).open(str(location), "rb") as file:
        while block := file.read(1 << 22):
            hasher.update(block)
    return hasher.hexdigest()


def safe_name(text: str) -> str:
    """A file or array name for a user's text. Different texts get different names, whatever the system."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_-")[:60]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", plain)
    if plain == text and plain and text == text.lower() and not reserved:
        return text
    return f"{plain}-{hashlib.sha256(text.encode()).hexdigest()[:8]}".lstrip("-")


def replace_folder(new: Path, target: Path) -> None:
    """Move ``new`` to ``target`` and drop what was there. On Linux the swap is one atomic step."""
    if not target.exists():
        new.rename(target)
    elif _exchange(new, target):
        shutil.rmtree(new, ignore_errors=True)
    else:
        old = new.with_name(new.name + ".old")
        target.rename(old)
        try:
            new.rename(target)
        except BaseException:
            old.rename(target)
            raise
        shutil.rmtree(old, ignore_errors=True)


def _exchange(one: Path, other: Path) -> bool:
    if sys.platform != "linux":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return renameat2 is not None and renameat2(here, bytes(one), here, bytes(other), exchange) == 0


def write_whole(location: Location, data: bytes) -> None:
    """Write a file so that a reader sees the old bytes or the new, never a part."""
    if is_s3(location):
        filesystem(location).pipe_file(str(location), data)
        return
    path = Path(location)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
