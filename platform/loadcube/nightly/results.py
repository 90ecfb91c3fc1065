"""The results folder: ``nights/NIGHT/JOB/...``, and ``latest``, which always shows one whole night."""

import contextlib
import os
import posixpath
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from loadcube.core.errors import InputError
from loadcube.core.files import filesystem, is_s3, write_whole
from loadcube.jobs.output import RECORD, files_in
from loadcube.jobs.record import RunRecord
from loadcube.nightly.record import NightRecord

NIGHT = "night.json"


def open_results(root: str) -> "Results":
    return S3Results(root) if is_s3(root) else Results(root)


class Results:
    """On a disk, ``latest`` is a symbolic link, and moving it publishes a night in one step."""

    def __init__(self, root: str) -> None:
        self.root, self.fs = root, filesystem(root)
        self.state = f"{root}/.state"  # caches only: deleting it changes no result

    def night_folder(self, night: str) -> str:
        return f"{self.root}/nights/{night}"

    def latest_night(self) -> str | None:
        link = Path(self.root, "latest")
        if link.is_symlink():
            return link.readlink().name if link.exists() else None
        if link.exists():
            raise InputError(f"{link} should be a link to the newest night. Move it away; the next run makes it.")
        return None

    def nights(self) -> list[str]:
        """The published nights, oldest first."""
        folder = f"{self.root}/nights"
        names = map(posixpath.basename, self.fs.ls(folder, detail=False)) if self.fs.exists(folder) else []
        return sorted(name for name in names if self.fs.exists(f"{folder}/{name}/{NIGHT}"))

    def night(self, night: str) -> NightRecord:
        return NightRecord.model_validate_json(self.fs.cat_file(f"{self.night_folder(night)}/{NIGHT}"))

    def run_record(self, night: str, job: str) -> RunRecord | None:
        """None if the job has no results in that night, or they have been tampered with."""
        folder = f"{self.night_folder(night)}/{job}"
        try:
            record = RunRecord.model_validate_json(self.fs.cat_file(f"{folder}/{RECORD}"))
        except (FileNotFoundError, ValueError):
            return None
        return record if all(self.fs.exists(f"{folder}/{name}") for name in record.files) else None

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        """Wait for any other run of this plan, clear what a killed one left, and yield an empty draft folder."""
        Path(self.state).mkdir(parents=True, exist_ok=True)
        with FileLock(f"{self.state}/lock"):
            draft = Path(self.state, "draft")
            shutil.rmtree(draft, ignore_errors=True)
            self._drop_unpublished()
            try:
                draft.mkdir()
                yield draft
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def _drop_unpublished(self) -> None:
        """Remove the night of a run that was cut off while publishing it."""
        marker = f"{self.state}/publishing"
        if self.fs.exists(marker):
            night = self.fs.cat_file(marker).decode()
            if night and night != self.latest_night() and self.fs.exists(self.night_folder(night)):
                self.fs.rm(self.night_folder(night), recursive=True)
            self.fs.rm_file(marker)

    def publish(self, draft: Path, night: str, carried: list[str]) -> None:
        """Make the draft, with the latest night's results of the ``carried`` jobs, the new latest night."""
        write_whole(f"{self.state}/publishing", night.encode())
        self._publish(draft, night, carried)
        self.fs.rm_file(f"{self.state}/publishing")

    def _publish(self, draft: Path, night: str, carried: list[str]) -> None:
        for job in carried:
            shutil.copytree(Path(self.root, "latest", job), draft / job, copy_function=_link_or_copy)
        for name in files_in(draft):
            with (draft / name).open("rb") as file:
                os.fsync(file.fileno())
        Path(self.root, "nights").mkdir(exist_ok=True)
        draft.rename(self.night_folder(night))
        link = Path(self.state, "latest")
        link.unlink(missing_ok=True)
        link.symlink_to(f"nights/{night}", target_is_directory=True)
        link.replace(Path(self.root, "latest"))

    def finish_publishing(self) -> None:
        """Do what follows the step that publishes, if it is not yet done. On a disk, nothing does."""

    def drop_night(self, night: str) -> None:
        self.fs.rm_file(f"{self.night_folder(night)}/{NIGHT}")
        self.fs.rm(self.night_folder(night), recursive=True)

    def put(self, name: str, text: str) -> None:
        """Write a file beside ``latest``, unless it already says the same."""
        with contextlib.suppress(FileNotFoundError):
            if self.fs.cat_file(f"{self.root}/{name}") == text.encode():
                return
        write_whole(f"{self.root}/{name}", text.encode())


class S3Results(Results):
    """S3 cannot rename. Writing ``latest.txt``, which names the night, publishes it; ``latest/`` is then a copy."""

    def latest_night(self) -> str | None:
        try:
            return self.fs.cat_file(f"{self.root}/latest.txt").decode().strip()
        except FileNotFoundError:
            return None

    @contextlib.contextmanager
    def drafting(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="loadcube-") as draft:
            self._drop_unpublished()
            yield Path(draft)

    def _publish(self, draft: Path, night: str, carried: list[str]) -> None:
        folder = self.night_folder(night)
        for job in carried:
            source = f"{self.night_folder(str(self.latest_night()))}/{job}"
            for name in self._names(source):
                self.fs.cp_file(f"{source}/{name}", f"{folder}/{job}/{name}")
        for name in sorted(files_in(draft), key=lambda name: name == NIGHT):
            self.fs.put_file(str(draft / name), f"{folder}/{name}")
        self.put("latest.txt", night + "\n")

    def finish_publishing(self) -> None:
        night, latest = self.latest_night(), f"{self.root}/latest"
        if night is None:
            return
        if self.fs.exists(f"{latest}/{NIGHT}"):
            if NightRecord.model_validate_json(self.fs.cat_file(f"{latest}/{NIGHT}")).night == night:
                return
            self.fs.rm_file(f"{latest}/{NIGHT}")
        names = self._names(self.night_folder(night))
        for name in set(self._names(latest)) - set(names):
            self.fs.rm_file(f"{latest}/{name}")
        for name in sorted(names, key=lambda name: name == NIGHT):
            self.fs.cp_file(f"{self.night_folder(night)}/{name}", f"{latest}/{name}")

    def _names(self, folder: str) -> list[str]:
        return [posixpath.relpath(name, folder.removeprefix("s3://")) for name in self.fs.find(folder)]


def _link_or_copy(source: str, target: str) -> None:
    """Unchanged results share their bytes with the night before."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
