"""Gives the lake and the remote whatever only the other has.

A sync keeps no record of what it moved: it compares listings. So it can be killed at any moment,
run twice at once, or be pointed at another remote.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from operator import call
from pathlib import Path
from typing import TypeVar

from data_lake.remote.mounts import remember, require_mounted
from data_lake.remote.notes import Notes
from data_lake.remote.objects import MARKER, MARKER_CONTENT, Remote, RemoteError
from data_lake.remote.versions import Described, Versions
from data_lake.store import Lake
from data_lake.store.files import writing
from data_lake.store.version import FORMAT, DamageError, NewerFormatError

TRANSFERS = 8  # at once
_BATCH_VERSIONS, _BATCH_ROWS = 500, 10**6  # about the most that a broken pull has to fetch again
_A_LAKE = "this is a home's own lake. Name an empty folder or prefix, and sync each home to it"
_FIRST_ANSWER = 5.0  # s, so that a server that hangs does not hold up a command for long

Progress = Callable[[int, int], None]  # versions done, and in all
Batch = dict[str, Described]  # by "table/digest"
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass
class Synced:
    remote: str
    started: bool  # the remote was empty
    pulled: int = 0  # versions
    pushed: int = 0
    repaired: int = 0  # the remote had lost their data
    notes_pulled: int = 0  # marks and notes of use
    notes_pushed: int = 0
    problems: list[str] = field(default_factory=list)  # damage; all else was synced

    def __str__(self) -> str:
        lead = "Started a new remote at" if self.started else "Synced with"
        repaired = f", {self.repaired:,} repaired" if self.repaired else ""
        return (
            f"{lead} {self.remote}. "
            f"Versions: {self.pulled:,} pulled, {self.pushed:,} pushed{repaired}. "
            f"Marks and notes of use: {self.notes_pulled:,} pulled, {self.notes_pushed:,} pushed."
        )


def sync_lake(lake: Lake, address: str, progress: Progress) -> Synced:
    """Raises `LakeError` if the sync could not be finished. What it had moved by then stays."""
    if (folder := Path(address)).is_absolute():
        if folder.resolve().is_relative_to(lake.root.resolve()):
            raise RemoteError(address, _A_LAKE)
        require_mounted(lake, folder)
    marker, remote = Remote(address, _FIRST_ANSWER).read(MARKER), Remote(address)
    if marker is None:
        remote.add(MARKER, MARKER_CONTENT)
    else:
        _check_format(remote, marker)
    remember(lake, remote)
    done = Synced(remote.address, started=marker is None)
    with writing(lake.root), ThreadPoolExecutor(TRANSFERS) as threads:
        return _Sync(done, Versions(lake, remote), threads, progress).run()


def _check_format(remote: Remote, content: bytes) -> None:
    place = f"{remote.address}/{MARKER}"
    try:
        found = int((marker := json.loads(content))["format"])
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        remedy = "Delete this one object, and it is written anew"
        raise DamageError(place, "it does not name a format", remedy) from None
    if found > FORMAT:
        raise NewerFormatError(place, found)
    if not marker.get("remote"):
        raise RemoteError(remote.address, _A_LAKE)


@dataclass
class _Sync:
    done: Synced
    versions: Versions
    threads: ThreadPoolExecutor
    progress: Progress
    total: int = 0

    def run(self) -> Synced:
        """Notes go first, so that a run that was set aside never arrives without that mark."""
        done, versions = self.done, self.versions
        ours, theirs = versions.local(), versions.on_remote()
        done.started &= not theirs
        pulls, pushes = Notes(versions.lake.root, versions.remote).differences()
        incoming = self._describe(theirs - ours, ours, versions.describe_remote)
        self.total = len(incoming) + len(ours - theirs)
        done.notes_pulled = sum(self._each(call, pulls).values())
        self._move(incoming, ours, self._pull)
        if pushes or ours - theirs:
            versions.remote.require_conditional_writes()
        doubtful = sorted(filter(versions.may_lack_data, ours & theirs))
        done.repaired = sum(self._each(versions.repair, doubtful).values())
        done.notes_pushed = sum(self._each(call, pushes).values())
        theirs |= incoming.keys()
        outgoing = self._describe(ours - theirs, theirs, versions.describe_local)
        self._move(outgoing, theirs, self._push)
        versions.remote.sweep()
        return done

    def _describe(
        self, refs: set[str], there: set[str], describe: Callable[[str], Described]
    ) -> Batch:
        """These versions, and any parent that was stored just too late for the listing."""
        found: Batch = {}
        known = there | refs
        while refs:
            found |= (new := self._each(describe, sorted(refs)))
            refs = {ref for version, _ in new.values() for ref in version.recipe.parents} - known
            known |= refs
        return found

    def _move(self, wanted: Batch, there: set[str], move: Callable[[Batch], Iterable[str]]) -> None:
        """Each after its parents. One that descends from a damaged version stays behind."""
        parents = {ref: set(version.recipe.parents) - there for ref, (version, _) in wanted.items()}
        order = TopologicalSorter(parents)
        order.prepare()
        while ready := order.get_ready():
            for batch in _batches({ref: wanted[ref] for ref in ready if ref in wanted}):
                order.done(*move(batch))
                moved = self.done.pulled + self.done.pushed
                self.progress(moved, max(moved, self.total))

    def _pull(self, batch: Batch) -> Iterable[str]:
        """A batch is flushed to the disk at once, since each flush takes milliseconds."""
        versions, lake = self.versions, self.versions.lake
        with ExitStack() as stack:
            drafts = {
                ref: stack.enter_context(lake.draft(v.table)) for ref, (v, _) in batch.items()
            }
            sound = self._each(
                lambda ref: versions.fetch(*batch[ref], drafts[ref]),
                batch,
                then=lambda ref: versions.check(batch[ref][0], drafts[ref]),
            )
            lake.publish({ref: drafts[ref] for ref in sound})
        self.done.pulled += len(sound)
        return sound

    def _push(self, batch: Batch) -> Iterable[str]:
        sent = self._each(lambda ref: self.versions.push(*batch[ref]), batch)
        self.done.pushed += sum(sent.values())
        return sent

    def _each(
        self,
        work: Callable[[Item], Outcome],
        items: Iterable[Item],
        then: Callable[[Item], None] = lambda item: None,
    ) -> dict[Item, Outcome]:
        """The outcomes of the items that are not damaged. Any other error ends the sync.

        `work` runs in the threads, and `then` in this one: threads that compute slow each other.
        """
        futures, outcomes = {item: self.threads.submit(work, item) for item in items}, {}
        try:
            for item, future in futures.items():
                try:
                    outcome = future.result()
                    then(item)
                    outcomes[item] = outcome
                except DamageError as damage:
                    self.done.problems.append(str(damage))
        except BaseException:
            self.threads.shutdown(cancel_futures=True)  # before their drafts are deleted
            raise
        return outcomes


def _batches(versions: Batch) -> Iterator[Batch]:
    batch: Batch = {}
    rows = 0
    for ref, described in versions.items():
        batch[ref], rows = described, rows + described[0].rows
        if len(batch) >= _BATCH_VERSIONS or rows >= _BATCH_ROWS:
            yield batch
            batch, rows = {}, 0
    if batch:
        yield batch
