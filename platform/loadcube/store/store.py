"""A store: its snapshots, changes to it, and its history."""

import random
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import icechunk

from loadcube.core.digest import digest
from loadcube.core.errors import InputError, PlatformError
from loadcube.core.files import Location, is_s3, resolve
from loadcube.store import repository
from loadcube.store.cube import Cube, Snapshot
from loadcube.store.repository import BRANCH, first_line, open_repository, writer_lock
from loadcube.store.transaction import Transaction

T = TypeVar("T")

_COMMIT_TRIES = 10
_PIN = "keep-"
_UNDONE = "undone-"
# Without a lock, a file this young may belong to a commit that is still being written.
_S3_GRACE = timedelta(days=1)


@dataclass(frozen=True)
class Commit:
    """One entry of a store's history. ``undone`` marks those that a rollback stepped back from."""

    snapshot: str
    time: datetime
    message: str
    undone: bool = False


class Store:
    """A store in a local folder or at ``s3://``. Making this object touches nothing."""

    def __init__(self, location: Location) -> None:
        self.location = resolve(location)

    def exists(self) -> bool:
        return repository.exists(self.location)

    def snapshot(self, snapshot_id: str | None = None) -> Snapshot:
        """The newest snapshot, or the one with that id."""
        repo = open_repository(self.location)
        if snapshot_id is None:
            return Snapshot(self.location, repo.lookup_branch(BRANCH))
        if not _has_snapshot(repo, snapshot_id):
            raise InputError(
                f"The store has no snapshot {snapshot_id!r}. `loadcube history {self.location}` lists them."
            )
        return Snapshot(self.location, snapshot_id)

    def cube(self, name: str = "customers", snapshot: str | None = None) -> Cube:
        return self.snapshot(snapshot).cube(name)

    def write(self, message: str, work: Callable[[Transaction], T]) -> T:
        """Run ``work`` on a draft and commit it, creating the store if need be. Returns what ``work`` does.

        If it raises, or changes nothing, there is no commit. Local writers wait for each other. On S3,
        the loser of a race runs ``work`` again on the winner's snapshot, so it must be safe to repeat.
        """
        try:
            with writer_lock(self.location):
                if not self.exists():
                    repository.create_repository(self.location)
                for attempt in range(_COMMIT_TRIES):
                    session = open_repository(self.location).writable_session(BRANCH)
                    transaction = Transaction(session, Snapshot(self.location, session.snapshot_id))
                    result = work(transaction)
                    try:
                        transaction.commit(message)
                    except icechunk.ConflictError:
                        time.sleep(random.uniform(0, 0.2 * 2**attempt))
                    else:
                        return result
        except icechunk.IcechunkError as error:
            raise PlatformError(
                f"Writing to {self.location} failed, and the store is unchanged: {first_line(error)}"
            ) from error
        raise PlatformError(f"Other writers kept changing {self.location}. Nothing was written; try again.")

    def history(self) -> list[Commit]:
        """Every commit that can still be opened, newest first."""
        repo = open_repository(self.location)
        commits: dict[str, Commit] = {}
        for branch in [BRANCH, *sorted(repo.list_branches() - {BRANCH}, reverse=True)]:  # undone, then pinned
            for entry in repo.ancestry(branch=branch):
                if entry.parent_id is not None:
                    commit = Commit(entry.id, entry.written_at, entry.message, branch.startswith(_UNDONE))
                    commits.setdefault(entry.id, commit)
        return sorted(commits.values(), key=lambda commit: commit.time, reverse=True)

    def rollback(self, snapshot_id: str) -> str:
        """Make an earlier snapshot the newest. Returns the one stepped back from, which stays until pruned."""
        self.snapshot(snapshot_id)
        with writer_lock(self.location):
            repo = open_repository(self.location)
            tip = repo.lookup_branch(BRANCH)
            if tip != snapshot_id:
                if _UNDONE + tip not in repo.list_branches():
                    repo.create_branch(_UNDONE + tip, tip)
                repo.reset_branch(BRANCH, snapshot_id, from_snapshot_id=tip)
        return tip

    def pin(self, snapshots: Collection[str], holder: Location) -> None:
        """Keep these snapshots from being pruned, in place of those pinned for this results folder before."""
        prefix = f"{_PIN}{digest(resolve(holder))[:12]}-"
        with writer_lock(self.location):
            repo = open_repository(self.location)
            pinned = {name.removeprefix(prefix) for name in repo.list_branches() if name.startswith(prefix)}
            for snapshot in set(snapshots) - pinned:
                if _has_snapshot(repo, snapshot):  # a result may come from another store
                    repo.create_branch(prefix + snapshot, snapshot)
            for snapshot in pinned - set(snapshots):
                repo.delete_branch(prefix + snapshot)

    def prune(self, older_than: datetime) -> tuple[int, int]:
        """Free the snapshots written before ``older_than``, except the newest and the pinned ones.

        Returns how many snapshots and bytes were freed.
        """
        self.snapshot()
        with writer_lock(self.location):
            repo = open_repository(self.location)
            for branch in repo.list_branches():
                tip = repo.lookup_snapshot(repo.lookup_branch(branch))
                if branch.startswith(_UNDONE) and tip.written_at < older_than:
                    repo.delete_branch(branch)
            repo.expire_snapshots(older_than)
            grace = _S3_GRACE if is_s3(self.location) else timedelta()
            freed = repo.garbage_collect(min(older_than, datetime.now(UTC) - grace))
        return freed.snapshots_deleted, freed.bytes_deleted


def _has_snapshot(repo: icechunk.Repository, snapshot_id: str) -> bool:
    try:
        repo.lookup_snapshot(snapshot_id)
    except (icechunk.IcechunkError, ValueError, KeyError):
        return False
    return True
