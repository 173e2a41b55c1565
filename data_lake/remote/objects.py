"""A remote's objects, through obstore, and what its failures mean."""

import asyncio
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from data_lake.remote.address import checked_address
from data_lake.remote.uploads import upload
from data_lake.store.files import LakeError, make_folder, share, sync
from data_lake.store.lake import ABANDONED_AFTER
from data_lake.store.version import FORMAT

try:
    from obstore.exceptions import AlreadyExistsError, BaseError
    from obstore.store import LocalStore, S3Store
except ImportError:
    raise LakeError("a remote lake needs obstore: pip install '.[remote]'") from None

MARKER, MARKER_CONTENT = "lake.json", json.dumps({"format": FORMAT, "remote": True}).encode()
_UNCONDITIONAL = (
    "it has no conditional writes, which keep one home from replacing another's results. Use an "
    "S3 server that honours If-None-Match, or a folder on a file system with hard links"
)
_PART = 5 * 2**20  # bytes that a download holds at once
_SMALL = 2**14  # bytes that the slowest link sends within the usual time-out
_PAUSES = (0.1, 0.4, 1.5, 0.0)  # s after each try of a write that met a rival's
_SWEPT = "Unable to rename file: No such file"  # by a rival that had finished first
_DAY = 86_400.0  # s, in which even a large file is moved
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")
_REFUSED = "its keys do not allow this. They need to list, read, write and delete under the prefix"
# A server's answer can quote the keys, so it is only searched, and never shown.
_CAUSES = {
    "NoSuchBucket": "there is no such bucket. Create it, or correct its name",
    "InvalidAccessKeyId": "the server does not know the access key. Check AWS_ACCESS_KEY_ID",
    "SignatureDoesNotMatch": "the server refused the secret key. Check AWS_SECRET_ACCESS_KEY",
    "ExpiredToken|InvalidToken": "the server refused the session token. Renew AWS_SESSION_TOKEN",
    "RequestTimeTooSkewed": "this computer's clock is too far from the server's. Set the clock",
    "AuthorizationHeaderMalformed|[rR]edirect": "the bucket is in another region. Set AWS_REGION",
    "code: 40[13]": _REFUSED,
    "code: 501|NotImplemented|not yet implemented": _UNCONDITIONAL,
    "upload stalled": "an upload stalled. Check the network",
    "InvalidCertificate": "the server's TLS certificate is not trusted. Name it in SSL_CERT_FILE",
    "HTTP error": "the server cannot be reached. Check the network and AWS_ENDPOINT_URL",
    "invalid response|InvalidListResponse": "the server does not speak S3. Check AWS_ENDPOINT_URL",
    "InvalidPath|EmptySegment|BadSegment": "an object's key is no valid path. Delete that object",
}


class RemoteError(LakeError):
    """The remote cannot be used now. The local lake is whole, and a later sync catches up."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(f"cannot sync with {address}: {cause}")


class Remote:
    """Any number of threads may use one. An object appears whole or not at all."""

    def __init__(self, address: str, patience: float = 30.0) -> None:
        """A server that says nothing for `patience` seconds counts as unreachable."""
        self.address, self._patience = checked_address(address), patience
        self.folder = None if self.address.startswith("s3://") else Path(self.address)
        with self._explained():
            if self.folder:
                make_folder(self.folder)
            self.store = LocalStore(self.folder) if self.folder else self._open(patience)

    @cached_property
    def _uploader(self) -> Any:
        """obstore's read time-out also runs while a request is being sent."""
        return self.store if self.folder else self._open(_DAY)

    def _open(self, patience: float) -> Any:
        # Without keys, obstore would ask the network for those of a cloud's virtual machine.
        if not all(map(os.environ.get, _KEYS)):
            raise RemoteError(self.address, f"there are no keys. Set {' and '.join(_KEYS)}")
        plain = os.environ.get("AWS_ALLOW_HTTP", "").lower() in ("1", "true", "yes", "on", "y")
        if endpoint := os.environ.get("AWS_ENDPOINT_URL"):
            if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./-]*)?", endpoint, re.ASCII):
                raise RemoteError(self.address, "AWS_ENDPOINT_URL must be like https://HOST:PORT")
            if endpoint.startswith("http:") and not plain:
                cause = "AWS_ENDPOINT_URL is not encrypted. To allow that, set AWS_ALLOW_HTTP=true"
                raise RemoteError(self.address, cause)
        bucket, _, prefix = self.address.removeprefix("s3://").partition("/")
        return S3Store(
            bucket,
            prefix=prefix or None,
            client_options={
                "allow_http": plain,
                "connect_timeout": timedelta(seconds=3),
                "read_timeout": timedelta(seconds=patience),
                "timeout": timedelta(seconds=_DAY),
            },
            retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=patience)},
        )

    def sizes(self, folder: str) -> dict[str, int]:
        """In bytes, by the keys under `folder`, without that prefix."""
        with self._explained():
            items = (item for chunk in self.store.list(folder, chunk_size=1000) for item in chunk)
            return {item["path"].removeprefix(f"{folder}/"): item["size"] for item in items}

    def read(self, key: str) -> bytes | None:
        with self._explained(missing_ok=True):
            return bytes(self.store.get(key).bytes())
        return None

    def stream(self, key: str) -> Iterator[Any]:
        """The object's bytes, a part at a time; none if there is no such object."""
        with self._explained(missing_ok=True):
            yield from self.store.get(key).stream(min_chunk_size=_PART)

    def add(self, key: str, content: bytes | Path, replacing: bool = False) -> bool:
        """Store an object. False if it was there already, and is not to be replaced.

        obstore gives one error for an object that is there and for a rival write that is still
        under way (S3's 409), which may yet fail. So only a look shows that it is there.
        """
        for pause in _PAUSES:
            with self._explained():
                try:
                    self._put(key, content, "overwrite" if replacing else "create")
                    return True
                except BaseError as error:
                    if not (isinstance(error, AlreadyExistsError) or _SWEPT in str(error)):
                        raise
            with self._explained(missing_ok=True):
                if not replacing and self.store.head(key):
                    return False
            time.sleep(pause)
        raise RemoteError(self.address, f"each write of {key} met a conflict. Sync again")

    def _put(self, key: str, content: bytes | Path, mode: Literal["create", "overwrite"]) -> None:
        if self.folder:
            if key != MARKER and not (self.folder / MARKER).exists():
                raise RemoteError(self.address, f"its {MARKER} has just gone. Is it mounted?")
            make_folder((self.folder / key).parent)
        if isinstance(content, bytes) or content.stat().st_size < _SMALL:
            self.store.put(key, content, mode=mode)
        else:
            # A file's key is its digest, so it could only replace the same bytes. A server that
            # refused a large one would hang up while it was being sent.
            large = not self.folder and content.stat().st_size > _PART
            send = partial(self._uploader.put_async, key, mode="overwrite" if large else mode)
            asyncio.run(
                upload(content, send, partial(self.store.head_async, MARKER), self._patience)
            )
        if self.folder:  # obstore leaves a file to the umask, and in the page cache
            share(path := self.folder / key)
            with suppress(FileNotFoundError):  # a note that was replaced at once
                sync(path)
            sync(path.parent)

    def require_conditional_writes(self) -> None:
        """Some servers ignore the condition, and so take an object that is there for a new one."""
        if not self.folder and self.add(MARKER, MARKER_CONTENT):
            raise RemoteError(self.address, _UNCONDITIONAL)

    def sweep(self) -> None:
        """Delete what killed pushes have left in a folder, where KEY is first written as KEY#N."""
        for pattern in ("data/*#*", "versions/*/*#*", "notes/*#*"):
            for part in self.folder.glob(pattern) if self.folder else ():
                with suppress(OSError):  # gone since, or another user's
                    finished = part.with_name(part.name.partition("#")[0]).exists()
                    if finished or time.time() - part.stat().st_mtime > ABANDONED_AFTER:
                        part.unlink()

    def delete(self, key: str) -> None:
        with self._explained(missing_ok=True):
            self.store.delete(key)

    @contextmanager
    def _explained(self, missing_ok: bool = False) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError, ValueError, NotImplementedError) as error:
            said = str(error)
            if missing_ok and isinstance(error, FileNotFoundError) and "NoSuchBucket" not in said:
                return
            raise RemoteError(self.address, _cause(said, bool(self.folder))) from None


def _cause(said: str, in_folder: bool) -> str:
    if in_folder:
        unlinkable = re.search("rename file: .*not (permitted|supported|implemented)", said)
        return _UNCONDITIONAL if unlinkable else said.partition("\n")[0]
    for sign, cause in _CAUSES.items():
        if re.search(sign, said):
            return cause
    if status := re.search(r"status code: (\d+[A-Za-z ]*)", said):
        return f"the server answered {status[1]}"
    return "the request failed. Check the AWS_* variables"
