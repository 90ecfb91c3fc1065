"""Finding the files in an inbox that are whole and new, and setting aside those that cannot be read."""

import contextlib
import json
import posixpath
import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatch
from typing import Any

import psutil

from loadcube.core.errors import InputError
from loadcube.core.files import file_digest, filesystem, is_s3, write_whole
from loadcube.nightly.plan import Inbox, within

REJECTED = "rejected"
_UNFINISHED = (".part", ".partial", ".tmp", ".temp", ".filepart", ".crdownload", ".download", ".uploading", "~")
_NOT_DATA = ("thumbs.db", "desktop.ini", "_success", "readme", "readme.md", "readme.txt")


@dataclass(frozen=True)
class Arrival:
    """A file as it was listed. ``stamp`` changes whenever its bytes can have."""

    path: str
    modified: float
    size: int
    stamp: str

    @classmethod
    def of(cls, path: str, info: dict[str, Any]) -> "Arrival":
        modified = info.get("mtime") or info.get("LastModified") or 0.0
        modified = modified.timestamp() if isinstance(modified, datetime) else float(modified)
        marks = [info["size"], modified, info.get("ETag") or [info.get("ino"), info.get("created")]]
        return cls(path, modified, info["size"], json.dumps(marks))

    def unchanged(self) -> bool:
        try:
            return Arrival.of(self.path, filesystem(self.path).info(self.path)).stamp == self.stamp
        except FileNotFoundError:
            return False


def list_inbox(inbox: Inbox, others: Collection[str]) -> list[Arrival]:
    """The inbox's files, oldest first, so that a correction wins. ``others`` are inboxes that may lie inside it."""
    fs = filesystem(inbox.path)
    if not fs.isdir(inbox.path) and not (is_s3(inbox.path) and fs.exists(inbox.path.split("/")[2])):
        raise InputError(f"The inbox {inbox.path} is not a folder. Create it, or correct the plan.")
    skipped = [f"{inbox.path}/{REJECTED}", *(path for path in others if not within(inbox.path, path))]
    root, found = fs._strip_protocol(inbox.path), []
    for name, info in fs.find(inbox.path, detail=True).items():
        relative = posixpath.relpath(name, root)
        path, base = f"{inbox.path}/{relative}", posixpath.basename(relative).lower()
        hidden = any(part.startswith((".", "~$")) for part in relative.split("/")) or base in _NOT_DATA
        if hidden or name.endswith("/") or any(within(path, folder) for folder in skipped):
            continue
        if fnmatch(base, inbox.pattern.lower()):
            with contextlib.suppress(FileNotFoundError):  # a link to nothing
                found.append(Arrival.of(path, fs.info(name) if info.get("islink") else info))
    return sorted(found, key=lambda arrival: (arrival.modified, arrival.path))


def unfinished(arrivals: list[Arrival], settle_s: float) -> dict[str, str]:
    """The files that are still being written, each with the sign of it. Waits up to ``settle_s`` to see."""
    signs = {
        file.path: "its name marks it as unfinished" for file in arrivals if file.path.lower().endswith(_UNFINISHED)
    }
    local = [file for file in arrivals if file.path not in signs and not is_s3(file.path)]  # S3 objects appear whole
    if not local:
        return signs
    time.sleep(min(max(max(file.modified for file in local) + settle_s - time.time(), 0), settle_s))
    being_written = _open_for_writing()
    for file in local:
        if posixpath.realpath(file.path) in being_written:
            signs[file.path] = "a program has it open for writing"
        elif not file.unchanged():
            signs[file.path] = "it is still changing"
        elif file.size == 0 and time.time() - file.modified < 3600:
            signs[file.path] = "it is still empty"
    return signs


def _open_for_writing() -> set[str]:
    """As far as the system shows: Linux tells the mode, for this user's processes on this machine."""
    paths = set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            paths |= {file.path for file in process.open_files() if getattr(file, "mode", "r") != "r"}
    return paths


class Digests:
    """Files' content digests, remembered by stamp so that a full inbox is not read again every night."""

    def __init__(self, path: str, *, fresh: bool) -> None:
        self._path = path
        self._old: dict[str, list[str]] = {}
        self._new: dict[str, list[str]] = {}
        if not fresh:
            with contextlib.suppress(FileNotFoundError, ValueError):
                self._old = json.loads(filesystem(path).cat_file(path))

    def seen(self, file: Arrival) -> bool:
        return self._old.get(file.path, [None])[0] == file.stamp

    def of(self, file: Arrival) -> str:
        self._new[file.path] = self._old[file.path] if self.seen(file) else [file.stamp, file_digest(file.path)]
        return self._new[file.path][1]

    def save(self) -> None:
        if self._new != self._old:
            write_whole(self._path, json.dumps(self._new).encode())


def set_aside(path: str, inbox: Inbox, reason: str) -> str:
    """Move a file to the inbox's ``rejected`` folder, beside a note of the reason. Returns its new path."""
    fs = filesystem(path)
    folder, name = posixpath.split(f"{inbox.path}/{REJECTED}/{path.removeprefix(inbox.path + '/')}")
    target, copy = f"{folder}/{name}", 1
    while fs.exists(target):
        copy += 1
        target = f"{folder}/{copy}-{name}"
    write_whole(target + ".reason.txt", f"{reason}\n".encode())
    if is_s3(path):
        fs.cp_file(path, target)
        fs.rm_file(path)
    else:
        fs.mv(path, target)
    return target
