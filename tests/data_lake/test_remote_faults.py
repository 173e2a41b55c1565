"""A sync claims only what it did, whatever the server, the link or the mount does."""

import os
import shutil
import threading
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from data_lake.store import Lake, to_table
from data_lake.store.files import LakeError
from data_lake.store.lineage import verify
from data_lake.store.version import Recipe
from pipelines.settings.home import Home
from tests.data_lake.test_remote import FIXTURES, contents, family, held, objects, remote, sync
from tests.proxy import proxy_to
from tests.seaweed import BUCKET
from tests.studies.common import start

__all__ = ["remote"]
LARGE = 400_000  # rows, which take over 5 MiB


@pytest.fixture
def proxy(bucket):
    with proxy_to(os.environ["AWS_ENDPOINT_URL"]) as proxy:
        os.environ["AWS_ENDPOINT_URL"] = proxy.url  # `bucket` restores the variables
        yield proxy


@pytest.fixture
def impatient(bucket, tmp_path, monkeypatch):
    from data_lake.remote.objects import Remote

    sync(tmp_path / "first", bucket)  # a server's first write is slow
    monkeypatch.setattr(Remote.__init__, "__defaults__", (1.0,))


def keys(address, folder):
    return [item["path"] for item in objects(address).list(folder).collect()]


def is_upload(request, folder="data"):
    return request.command == "PUT" and f"/{folder}/" in request.path


@pytest.mark.parametrize("folder", ["data", "versions"])
@pytest.mark.parametrize("rows", [40, 4000])
def test_a_write_that_met_a_conflict_is_tried_again(folder, rows, proxy, bucket, tmp_path):
    answers = iter([(409, "ConditionalRequestConflict")] * 2)
    proxy.meddle = lambda request: is_upload(request, folder) and next(answers, None)
    family(tmp_path / "a", rows=rows)
    assert sync(tmp_path / "a", bucket).pushed == sync(tmp_path / "b", bucket).pulled == 3


def test_no_manifest_follows_data_that_kept_meeting_conflicts(proxy, bucket, tmp_path, monkeypatch):
    monkeypatch.setattr("data_lake.remote.objects._PAUSES", (0, 0))
    proxy.meddle = lambda request: is_upload(request) and (409, "ConditionalRequestConflict")
    family(tmp_path)
    with pytest.raises(LakeError, match="conflict"):
        sync(tmp_path, bucket)
    assert keys(bucket, "versions") == []


@pytest.mark.parametrize("way", ["refuses", "ignores", "switched off"])
def test_a_store_without_conditional_writes_is_named(way, proxy, bucket, tmp_path):
    def meddle(request):
        answers = {"refuses": (501, "NotImplemented"), "ignores": (200, "")}
        return "If-None-Match" in request.headers and answers[way]

    sync(tmp_path / "first", bucket)
    family(tmp_path / "a")
    proxy.meddle = meddle
    if way == "switched off":
        os.environ["AWS_CONDITIONAL_PUT"] = "disabled"
    with pytest.raises(LakeError, match="no conditional writes"):
        sync(tmp_path / "a", bucket)
    assert keys(bucket, "data") == []


def test_keys_that_may_only_read_can_pull(proxy, bucket, tmp_path):
    family(tmp_path / "a")
    sync(tmp_path / "a", bucket)
    proxy.meddle = lambda request: request.command not in ("GET", "HEAD") and (403, "AccessDenied")
    assert sync(tmp_path / "b", bucket).pulled == 3


@pytest.mark.parametrize("harm", ["lost", "cut short"])
def test_a_home_repairs_the_data_that_the_remote_lacks(harm, remote, tmp_path):
    _, fits, _ = family(a := tmp_path / "a")
    sync(a, remote)
    store, key = objects(remote), f"data/{fits.file_digest}.parquet"
    store.delete(key) if harm == "lost" else store.put(key, fits.data_path.read_bytes()[:99])
    repair = sync(a, remote)
    assert sync(tmp_path / "b", remote).problems == []
    assert contents(tmp_path / "b") == contents(a)
    assert (repair.repaired, repair.pushed, sync(a, remote).repaired) == (1, 0, 0)
    assert "1 repaired" in str(repair)


def test_a_home_with_equal_rows_in_other_bytes_repairs_them_too(remote, tmp_path, monkeypatch):
    rows = [to_table("noise_fits", [{"n": n}]) for n in range(3)]
    first = Lake(tmp_path / "a").write(Recipe("noise_fits"), rows)
    monkeypatch.setattr("data_lake.store.rows.ROW_GROUP", 1)
    Lake(tmp_path / "b").write(Recipe("noise_fits"), rows)
    sync(tmp_path / "a", remote)
    assert sync(tmp_path / "b", remote).repaired == 0
    objects(remote).delete(f"data/{first.file_digest}.parquet")
    assert [sync(tmp_path / home, remote).repaired for home in "bab"] == [1, 0, 0]
    assert sync(tmp_path / "c", remote).pulled == 1
    assert Lake(tmp_path / "c").get(first.ref).created == first.created
    assert list(verify(Lake(tmp_path / "c"))) == []


def test_a_damaged_local_file_does_not_replace_a_sound_one(folder_remote, tmp_path):
    _, fits, _ = family(tmp_path / "a")
    sync(tmp_path / "a", folder_remote)
    fits.data_path.write_bytes(b"rot")
    (problem,) = sync(tmp_path / "a", folder_remote).problems
    assert str(fits.data_path) in problem
    assert sync(tmp_path / "b", folder_remote).pulled == 3


@pytest.mark.parametrize("inside", ["", "kendama"], ids=["the mount point", "a folder in it"])
@pytest.mark.parametrize("stray", [False, True])
def test_an_unmounted_folder_is_not_taken_for_the_remote(inside, stray, folder_remote, tmp_path):
    (mount := tmp_path / "nas").mkdir()
    address, home = str(mount / inside), tmp_path / "a"
    assert sync(home, address).started
    mount.rename(disk := tmp_path / "disk")
    mount.mkdir()
    if stray:  # a home that has never met the remote cannot know
        sync(tmp_path / "new", address)
    before = list(mount.rglob("*"))
    family(home)
    with pytest.raises(LakeError, match="Is it mounted"):
        sync(home, address)
    assert list(mount.rglob("*")) == before
    shutil.rmtree(mount)
    disk.rename(mount)
    assert sync(home, address).pushed == 3


def test_a_folder_that_was_emptied_on_purpose_starts_anew_as_the_message_says(
    folder_remote, tmp_path
):
    family(home := tmp_path / "a")
    sync(home, folder_remote)
    (Path(folder_remote) / "lake.json").unlink()
    assert not sync(home, folder_remote).started
    shutil.rmtree(folder_remote)
    with pytest.raises(LakeError, match="delete") as refusal:
        sync(home, folder_remote)
    Path(str(refusal.value).rpartition("delete ")[2]).unlink()
    again = sync(home, folder_remote)
    assert (again.started, again.pushed) == (True, 3)


def test_a_released_home_that_has_shared_before_makes_no_folder(
    folder_remote, tmp_path, monkeypatch
):
    monkeypatch.setenv("KENDAMA_REMOTE", folder_remote)
    shutil.copytree(FIXTURES / "release_ee0762c" / "lake", tmp_path / "home" / "lake")
    with pytest.raises(LakeError, match="Is it mounted"):
        Home(tmp_path / "home").sync()
    Path(folder_remote).mkdir()
    assert Home(tmp_path / "home").sync().started


def test_a_folder_that_is_unmounted_during_a_push_is_not_made_again(folder_remote, tmp_path):
    from data_lake.remote.sync import sync_lake

    family(tmp_path / "a")
    with pytest.raises(LakeError, match="Is it mounted"):
        sync_lake(Lake(tmp_path / "a"), folder_remote, lambda *_: shutil.rmtree(folder_remote))
    assert not Path(folder_remote).exists()


def test_a_slow_upload_may_outlast_the_patience(impatient, proxy, bucket, tmp_path):
    capture = family(tmp_path / "a", rows=LARGE)[0]
    proxy.bytes_a_second = capture.data_path.stat().st_size / 2.5
    assert sync(tmp_path / "a", bucket).pushed == sync(tmp_path / "b", bucket).pulled == 3


@pytest.mark.parametrize("hangs", ["the server", "the upload alone"])
def test_an_upload_that_hangs_is_given_up(hangs, impatient, proxy, bucket, tmp_path, monkeypatch):
    reached, released = threading.Event(), threading.Event()

    def meddle(request):
        if is_upload(request) or (hangs == "the server" and reached.is_set()):
            reached.set()
            released.wait(60)

    slowest = 1 if hangs == "the server" else 10**9
    monkeypatch.setattr("data_lake.remote.uploads._SLOWEST", slowest)
    family(tmp_path / "a", rows=4000)
    proxy.meddle = meddle
    with pytest.raises(LakeError, match="cannot be reached" if slowest == 1 else "stalled"):
        sync(tmp_path / "a", bucket)
    released.set()


def test_a_killed_push_leaves_no_parts_on_a_server(proxy, bucket, seaweed, tmp_path):
    def meddle(request):
        if is_upload(request):
            push.kill()
            return 500, "InternalError"
        return None

    def unfinished_uploads():
        filer = f"http://127.0.0.1:{seaweed.ports['filer.port']}/buckets/{BUCKET}/"
        with build_opener(ProxyHandler({})).open(filer) as page:
            return b".uploads" in page.read()

    family(tmp_path / "lake", rows=LARGE)
    proxy.meddle = meddle
    push = start(tmp_path, "lake", "sync", remote=bucket)
    push.communicate()
    assert push.returncode == -9
    assert not unfinished_uploads()
    proxy.meddle = lambda request: None
    assert sync(tmp_path / "lake", bucket).pushed == 3


def test_what_killed_pushes_left_in_a_folder_is_deleted(folder_remote, tmp_path):
    """obstore writes KEY#1 and then links it. A rival may still be at work on a recent one."""
    capture, *_ = family(tmp_path / "a")
    (data := Path(folder_remote) / "data").mkdir(parents=True)
    own, old, recent = (f"{name}.parquet#1" for name in (capture.file_digest, "0" * 64, "1" * 64))
    for name in (own, old, recent):
        (data / name).write_bytes(b"half")
    os.utime(data / old, (0, 0))
    sync(tmp_path / "a", folder_remote)
    assert [path.name for path in data.glob("*#*")] == [recent]
    assert sync(tmp_path / "b", folder_remote).pulled == len(held(tmp_path / "a"))
