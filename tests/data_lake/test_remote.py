"""Lakes that meet only through a remote: a folder, or a bucket on a real server."""

import json
import shutil
import socket
from dataclasses import replace
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from data_lake.captures import store_capture
from data_lake.remote.address import checked_address
from data_lake.store import Lake, to_table
from data_lake.store.digest import file_digest, json_digest
from data_lake.store.files import LakeError
from data_lake.store.lineage import verify
from data_lake.store.marks import read_mark, write_mark
from data_lake.store.version import NewerFormatError, Recipe
from data_lake.tables.schemas import SCHEMAS
from kendama_core.errors import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"


def sync(root, address):
    from data_lake.remote.sync import sync_lake

    return sync_lake(Lake(root), address, lambda done, total: None)


def objects(address):
    from obstore.store import from_url

    return from_url(address if address.startswith("s3:") else f"file://{address}")


@pytest.fixture(params=["folder_remote", "bucket"])
def remote(request):
    return request.getfixturevalue(request.param)


def family(root, seed=0, rows=40):
    """A capture, its child and its grandchild."""
    lake, samples = Lake(root), np.random.default_rng(seed).normal(size=(rows, 2))
    line = [store_capture(lake, samples, source="file", name=f"{seed}", truth_known=True).version]
    for table in ("noise_fits", "confidence_supports"):
        line.append(lake.write(Recipe(table, [line[-1].ref]), to_table(table, [{"n": seed}])))
    return line


def held(root):
    return {f"{path.parent.name}/{path.name}" for path in root.glob("[!_]*/*")}


def contents(root):
    files = (path for path in root.glob("*/**/*") if path.suffix not in ("", ".time"))
    return {path.relative_to(root): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "released", ["lake_format_1", "release_8c2231e/lake", "release_ee0762c/lake"]
)
def test_a_released_lake_moves_whole(released, bucket, tmp_path):
    old, new = shutil.copytree(FIXTURES / released, tmp_path / "old"), tmp_path / "new"
    assert sync(old, bucket).pushed == sync(new, bucket).pulled == len(held(old)) > 10
    assert contents(new) == contents(old) == contents(FIXTURES / released)
    assert list(verify(Lake(new))) == []


def test_each_gets_what_only_the_other_has_and_then_nothing_moves(remote, tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    written = {v.ref for v in [*family(a, 1), *family(a, 2), *family(b, 2), *family(b, 3)]}
    moved = [(done.pulled, done.pushed) for done in (sync(r, remote) for r in (a, b, a, b, a))]
    assert moved == [(0, 6), (3, 3), (3, 0), (0, 0), (0, 0)]
    assert held(a) == held(b) == written


def test_a_large_file_and_a_table_of_a_later_release_move_too(remote, tmp_path, monkeypatch):
    large = family(tmp_path / "a", rows=400_000)[0]
    assert large.data_path.stat().st_size > 5 * 2**20
    with monkeypatch.context() as later:
        later.setitem(SCHEMAS, "novelties", SCHEMAS["noise_fits"])
        Lake(tmp_path / "a").write(Recipe("novelties"), to_table("novelties", [{"n": 1}]))
    sync(tmp_path / "a", remote)
    assert sync(tmp_path / "b", remote).pulled == 4
    assert contents(tmp_path / "b") == contents(tmp_path / "a")


def test_equal_rows_in_other_bytes_do_not_get_mixed_up(folder_remote, tmp_path, monkeypatch):
    """The second home lists the remote before the first has pushed, and so pushes as well."""
    rows = [to_table("noise_fits", [{"n": n}]) for n in range(3)]
    first = Lake(tmp_path / "a").write(Recipe("noise_fits"), rows)
    monkeypatch.setattr("data_lake.store.rows.ROW_GROUP", 1)
    second = Lake(tmp_path / "b").write(Recipe("noise_fits"), rows)
    assert (first.ref, first.file_digest != second.file_digest) == (second.ref, True)
    sync(tmp_path / "a", folder_remote)
    with monkeypatch.context() as early:
        early.setattr("data_lake.remote.versions.Versions.on_remote", lambda self: set())
        sync(tmp_path / "b", folder_remote)
    assert sync(tmp_path / "c", folder_remote).problems == []
    assert contents(tmp_path / "c") == contents(tmp_path / "a")


def test_versions_with_equal_files_send_one(folder_remote, tmp_path):
    from data_lake.remote.objects import Remote

    for seed in range(9):
        Lake(tmp_path / "a").write(Recipe("noise_fits", seed=seed), to_table("noise_fits", []))
    with patch.object(Remote, "add", autospec=True, side_effect=Remote.add) as add:
        assert sync(tmp_path / "a", folder_remote).pushed == 9
    assert sum(call.args[1].startswith("data/") for call in add.call_args_list) == 1
    assert sync(tmp_path / "b", folder_remote).pulled == 9


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.integers(0, 2), st.sampled_from(["a", "b", None, "sync"])), max_size=8)
)
def test_the_last_change_of_a_mark_wins_in_any_order_of_syncs(folder_remote, tmp_path, steps):
    (scratch := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
    homes, address, last = [scratch / name for name in "xyz"], str(scratch / "remote"), None
    rows = to_table("noise_fits", [{"n": 1}])
    copies = [Lake(home).write(Recipe("noise_fits"), rows) for home in homes]
    for who, what in steps:
        if what == "sync":
            sync(homes[who], address)
        else:
            write_mark(copies[who], "name", last := what)
    for home in [*homes, *homes[:2]]:
        sync(home, address)
    assert [read_mark(copy, "name") for copy in copies] == [last] * 3


def test_a_home_with_a_slow_clock_can_still_undo_a_mark(remote, tmp_path, monkeypatch):
    ours = family(tmp_path / "a")[0]
    write_mark(ours, "retired", "")
    sync(tmp_path / "a", remote), sync(tmp_path / "b", remote)
    theirs = Lake(tmp_path / "b").get(ours.ref)
    assert read_mark(theirs, "retired") == ""
    with monkeypatch.context() as slow:
        slow.setattr("time.time_ns", lambda: 10**18)
        write_mark(theirs, "retired", None)
    sync(tmp_path / "b", remote), sync(tmp_path / "a", remote)
    assert read_mark(ours, "retired") is None
    assert len(objects(remote).list("notes").collect()) == 1


@pytest.mark.parametrize("direction", ["push", "pull"])
def test_a_sync_cut_off_at_any_request_leaves_no_half_version(
    direction, folder_remote, tmp_path, monkeypatch
):
    from data_lake.remote.objects import Remote

    source = tmp_path / "source"
    written = {version.ref for version in family(source)}
    method = {"push": "add", "pull": "stream"}[direction]
    honest = getattr(Remote, method)
    for allowed in count():
        address, target, calls = f"{folder_remote}{allowed}", tmp_path / str(allowed), count()

        def failing(*arguments, calls=calls, allowed=allowed, **options):
            if next(calls) >= allowed:
                raise LakeError("cut off")
            return honest(*arguments, **options)

        try:
            with monkeypatch.context() as cut:
                cut.setattr(Remote, method, failing)
                sync(source, address), sync(target, address)
            break
        except LakeError:
            assert list(verify(Lake(target))) == list(target.glob("_drafts/*")) == []
        assert sync(target, address).problems == []
        sync(source, address), sync(target, address)
        assert held(target) == written
    assert allowed == {"push": 9, "pull": 3}[direction]


def resealed(version, **changes):
    """A manifest that passes its own checksum."""
    body = json.loads(version.manifest()) | changes
    del body["checksum"]
    return json.dumps(body | {"checksum": json_digest(body)}).encode()


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        ("flip", "its bytes do not match"),
        ("lose data", "it is missing or empty"),
        ("lose manifest", "it is missing, and another version needs it"),
        ("cut manifest", "it cannot be read as a manifest"),
        ("other rows", "its rows do not match"),
        ("path as data", "it cannot be read as a manifest"),
    ],
)
def test_damage_is_named_and_holds_back_only_its_descendants(harm, cause, remote, tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    (capture, fits, _), sound = family(a, 1), family(a, 2)
    sync(a, remote)
    store, own = objects(remote), fits.data_path.read_bytes()
    data, manifest = f"data/{fits.file_digest}.parquet", f"versions/{fits.ref}.json"
    key, content = {
        "flip": (data, own[:20] + bytes([own[20] ^ 1]) + own[21:]),
        "lose data": (data, None),
        "lose manifest": (manifest, None),
        "cut manifest": (manifest, fits.manifest()[:200]),
        "other rows": (manifest, resealed(fits, file_digest=file_digest(sound[1].data_path))),
        "path as data": (manifest, resealed(fits, file_digest="../lake")),
    }[harm]
    store.delete(key) if content is None else store.put(key, content)
    (problem,) = sync(b, remote).problems
    assert cause in problem
    assert remote in problem
    assert held(b) == {capture.ref, *(version.ref for version in sound)}

    if "Delete" in problem:  # the message's remedy
        store.delete([manifest, data] if harm == "flip" else manifest)
    assert sync(a, remote).problems == sync(b, remote).problems == []
    assert contents(b) == contents(a)


def test_a_damaged_local_version_is_not_pushed(folder_remote, tmp_path):
    capture, fits, _ = family(tmp_path / "a")
    fits.data_path.write_bytes(b"rot")
    (problem,) = sync(tmp_path / "a", folder_remote).problems
    assert str(fits.data_path) in problem
    assert sync(tmp_path / "b", folder_remote).problems == []
    assert held(tmp_path / "b") == {capture.ref}


def test_no_key_or_manifest_leads_outside_the_lake(remote, tmp_path):
    _, fits, _ = family(tmp_path / "a")
    sync(tmp_path / "a", remote)
    store = objects(remote)
    climbing = replace(fits, recipe=Recipe("../outside"))
    orphan = replace(fits, recipe=Recipe("noise_fits", [f"../outside/{fits.digest}"]))
    for version in (climbing, orphan):
        store.put(f"versions/noise_fits/{version.digest}.json", version.manifest())
    for key in (
        f"versions/..%2Foutside/{climbing.digest}.json",
        f"versions/_marks/{climbing.digest}.json",
        f"notes/_marks...%2F..%2Foutside@{1:020}-removed",
        "kendama.toml",
    ):
        store.put(key, climbing.manifest())
    (home := tmp_path / "deep").mkdir()
    assert len(sync(home / "lake", remote).problems) == 2
    assert list(home.iterdir()) == [home / "lake"]
    assert contents(home / "lake") == contents(tmp_path / "a")


@pytest.mark.parametrize("where", ["marker", "manifest"])
def test_a_newer_format_is_refused_before_anything_moves(where, folder_remote, tmp_path):
    fits, own = family(tmp_path / "a", 1)[1], family(tmp_path / "b", 2)
    sync(tmp_path / "a", folder_remote)
    key = "lake.json" if where == "marker" else f"versions/{fits.ref}.json"
    objects(folder_remote).put(key, b'{"format": 2}')
    before = contents(Path(folder_remote))
    with pytest.raises(NewerFormatError, match=f"{key} has lake format 2.*Upgrade"):
        sync(tmp_path / "b", folder_remote)
    assert held(tmp_path / "b") == {version.ref for version in own}
    assert contents(Path(folder_remote)) == before


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        ("AWS_ACCESS_KEY_ID", "does not know the access key"),
        ("AWS_SECRET_ACCESS_KEY", "refused the secret key"),
        ("AWS_ALLOW_HTTP", "set AWS_ALLOW_HTTP=true"),
    ],
)
def test_a_wrong_variable_is_named_and_not_quoted(variable, cause, bucket, tmp_path, monkeypatch):
    with monkeypatch.context() as wrong, pytest.raises(LakeError, match=cause) as refusal:  # noqa: PT012
        wrong.setenv(variable, "hunter2")
        sync(tmp_path, bucket)
    assert "hunter2" not in str(refusal.value)
    assert refusal.value.__cause__ is None


def test_without_keys_no_client_is_made_that_could_look_for_some(bucket, tmp_path, monkeypatch):
    with monkeypatch.context() as keyless:
        keyless.setattr("data_lake.remote.objects.S3Store", lambda *a, **k: pytest.fail("made"))
        keyless.delenv("AWS_SECRET_ACCESS_KEY")
        with pytest.raises(LakeError, match="there are no keys"):
            sync(tmp_path, bucket)


def test_a_missing_bucket_is_named_and_not_made(bucket, tmp_path):
    family(tmp_path)
    for _ in range(2):
        with pytest.raises(LakeError, match="there is no such bucket"):
            sync(tmp_path, "s3://absent/lake")


@pytest.mark.parametrize("listens", [False, True], ids=["closed", "silent"])
def test_a_server_that_does_not_answer_is_given_up(listens, bucket, tmp_path, monkeypatch):
    with socket.socket() as deaf, monkeypatch.context() as away:
        deaf.bind(("127.0.0.1", 0))
        if listens:
            deaf.listen()
        away.setattr("data_lake.remote.sync._FIRST_ANSWER", 0.2)
        away.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(LakeError, match="the server cannot be reached"):
            sync(tmp_path, bucket)


def test_a_folder_must_be_mounted_and_no_homes_own_lake(folder_remote, tmp_path):
    family(tmp_path / "a")
    for address, cause in (("a", "own lake"), ("b/inside", "own lake"), ("nas/lake", "mounted")):
        with pytest.raises(LakeError, match=cause):
            sync(tmp_path / "b", str(tmp_path / address))
    assert list(tmp_path.iterdir()) == [tmp_path / "a"]


@pytest.mark.parametrize("address", ["s3://me:hunter2@lab/x", "s3://lab/../hunter2", "hunter2"])
def test_an_unusable_address_is_refused_without_being_shown(address):
    with pytest.raises(InputError, match="s3://BUCKET/PREFIX") as refusal:
        checked_address(address)
    assert "hunter2" not in str(refusal.value)
