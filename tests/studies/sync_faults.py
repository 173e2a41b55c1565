"""Races and kills real syncs, takes their server away, and checks what they leave. For Linux.

Usage: python -m tests.studies.sync_faults, with SeaweedFS's `weed` on PATH
"""

import hashlib
import json
import multiprocessing
import random
import tempfile
import time
from collections import Counter
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np

from data_lake.captures import store_capture
from data_lake.remote.objects import Remote
from data_lake.remote.sync import sync_lake
from data_lake.store import Lake, to_table
from data_lake.store.lineage import verify
from data_lake.store.marks import read_mark, write_mark
from data_lake.store.version import Recipe
from tests.seaweed import BUCKET, Seaweed
from tests.studies.common import start

RACERS, RACES, KILLS, OUTAGES = 8, 3, 50, 6
FAMILIES = 8  # of three versions, that a home adds at a time
_processes = multiprocessing.get_context("forkserver")  # so that no kill lands in the imports
_processes.set_forkserver_preload(["data_lake.captures", "data_lake.remote.sync"])


def add(root: Path, seed: int) -> set[str]:
    """Captures with a name, a child and a grandchild. One takes a while to send."""
    lake, rng, refs = Lake(root), np.random.default_rng(seed), set()
    for rows in [400_000] + [200] * (FAMILIES - 1):
        samples = rng.normal(size=(rows, 2))
        version = store_capture(lake, samples, source="file", name="log", truth_known=True).version
        write_mark(version, "name", version.id)
        refs.add(version.ref)
        for table in ("noise_fits", "confidence_supports"):
            version = lake.write(Recipe(table, [version.ref]), to_table(table, [{"n": rows}]))
            refs.add(version.ref)
    return refs


def held(root: Path) -> set[str]:
    return {f"{path.parent.name}/{path.name}" for path in root.glob("[!_]*/*")}


def sync(root: Path, address: str) -> None:
    assert not (problems := sync_lake(Lake(root), address, lambda done, total: None).problems), (
        problems
    )


def syncing(root: Path, address: str) -> BaseProcess:
    (process := _processes.Process(target=sync, args=(root, address))).start()
    return process


def check_remote(address: str) -> int:
    """Each manifest has its data and its parents. This does not rely on the sync's own checks."""
    remote = Remote(address)
    names = set(remote.sizes("versions"))
    for name in names:
        manifest = json.loads(remote.read(f"versions/{name}") or b"")
        data = remote.read(f"data/{manifest['file_digest']}.parquet") or b""
        assert hashlib.sha256(data).hexdigest() == manifest["file_digest"], name
        assert {f"{parent}.json" for parent in manifest["recipe"]["parents"]} <= names, name
    return len(names)


def check_all_arrives(roots: list[Path], address: str, written: set[str]) -> None:
    """After one more round of syncs, in every lake and in one that starts empty."""
    for root in [*roots, *roots[:-1], empty := roots[0].with_name("empty")]:
        sync(root, address)
    for root in [*roots, empty]:
        assert held(root) == written, root
        assert not list(verify(lake := Lake(root))), root
        assert all(read_mark(v, "name") == v.id for v in lake.versions("noise_captures")), root


def race(folder: Path, address: str) -> None:
    """Two processes sync each home. Half of a home's new versions are in every other one too."""
    roots, written = [folder / str(number) for number in range(RACERS // 2)], set()
    for turn in range(RACES):
        for number, root in enumerate(roots):
            written |= add(root, 100 * turn) | add(root, 100 * turn + number + 1)
        for process in [syncing(root, address) for root in roots * 2]:
            process.join()
            assert process.exitcode == 0
        check_remote(address)
    check_all_arrives(roots, address, written)
    print(f"  {RACES} races of {RACERS} processes: all {len(written)} versions are everywhere")


def prepare(folder: Path, address: str) -> tuple[Path, Path, set[str]]:
    """A home with as much to pull as to push, and the home that it pulls from."""
    ours, theirs = folder / "ours" / "lake", folder / "theirs"
    written = add(ours, 1) | add(theirs, 2)
    sync(theirs, address)
    return ours, theirs, written


def kill(folder: Path, address: str) -> None:
    rng, attempt, struck = random.Random(0), 0, Counter[str]()
    seconds = None  # that a sync takes; the first is left to finish, and so shows it
    while struck.total() < KILLS:
        own = f"{address}-{(attempt := attempt + 1)}"
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            ours, theirs, written = prepare(Path(scratch), own)
            process, began = syncing(ours, own), time.perf_counter()
            process.join(seconds and rng.uniform(0, seconds))
            process.kill()
            process.join()
            if process.exitcode == 0:
                seconds = max(time.perf_counter() - began, (seconds or 0) * 0.8)
                continue
            assert process.exitcode == -9
            assert not list(verify(Lake(ours)))
            check_remote(own)
            struck["pushing" if held(ours) == written else "pulling"] += 1
            check_all_arrives([ours, theirs], own, written)
    print(f"  {KILLS} kills ({dict(struck)}): no half version, and nothing lost")


def take_server_away(folder: Path, server: Seaweed) -> None:
    """It is killed once the command has moved something: a pull in even turns, a push in odd."""
    for turn in range(OUTAGES):
        address = f"s3://{BUCKET}/outage-{turn}"
        ours, theirs, written = prepare(folder / f"outage-{turn}", address)
        remote, before = Remote(address), len(written) // 2
        process = start(ours.parent, "lake", "sync", remote=address)
        while len(remote.sizes("versions") if turn % 2 else held(ours)) == before:
            time.sleep(0.002)
        server.kill()
        began, said = time.perf_counter(), process.communicate()[1]
        print(f"  exit {process.returncode} after {time.perf_counter() - began:.1f} s: ", end="")
        print(said.splitlines()[-1])
        assert process.returncode == 1
        assert not list(verify(Lake(ours)))
        server.start()
        check_remote(address)
        check_all_arrives([ours, theirs], address, written)
    print(f"  {OUTAGES} outages: no half version, and nothing lost")


def main(folder: Path) -> None:
    with Seaweed(folder / "server") as server:
        server.serve_this_process()
        print("A bucket:")
        kill(folder, f"s3://{BUCKET}/kill")
        race(folder / "race", f"s3://{BUCKET}/race")
        take_server_away(folder, server)
    print("A folder:")
    race(folder / "race in a folder", str(folder / "remote"))
    kill(folder, str(folder / "remote"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
