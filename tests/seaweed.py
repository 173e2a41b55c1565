"""A real S3 server on loopback, for the tests and the studies: SeaweedFS's `weed`, from PATH."""

import os
import random
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from kendama_core.errors import KendamaError

BUCKET = "lab"
_HOST = "127.0.0.1"
_PARTS = ("master", "volume", "filer", "s3")
_GRPC = 10_000  # above each port, where the other parts expect it
_STARTS_WITHIN = 120.0  # s
_ONE_VOLUME_AT_A_TIME = {"WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"}  # or a first write waits 10 s
_open = build_opener(ProxyHandler({})).open


def _free() -> Iterator[int]:
    """Ports below those that the system hands out, each free with its gRPC port."""
    for port in random.SystemRandom().sample(range(12_000, 22_000), 1000):
        with suppress(OSError):
            for each in (port, port + _GRPC):
                socket.create_server((_HOST, each)).close()
            yield port


def _status(request: Request) -> int | None:
    """None if nothing answers."""
    try:
        with _open(request, timeout=5) as answer:
            return int(answer.status)
    except HTTPError as refusal:
        refusal.close()
        return refusal.code
    except OSError:
        return None


class Seaweed:
    """`variables` are all that a client needs. Its keys are dummies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.ports = {f"{part}.port": port for part, port in zip(_PARTS, _free(), strict=False)}
        self.variables = {
            "AWS_ENDPOINT_URL": f"http://{_HOST}:{self.ports['s3.port']}",
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": "dummy-access-key",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        }

    def serve_this_process(self) -> None:
        """Make it the only server that this process and its children know of."""
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(self.variables)

    def start(self) -> None:
        """Returns once it serves. After `kill`, it comes back with what it had."""
        self.folder.mkdir(parents=True, exist_ok=True)
        options = {
            **self.ports,
            **{"dir": self.folder, "ip": _HOST, "ip.bind": _HOST, "s3.port.iceberg": 0},
            **{"master.telemetry": "false", "master.peers": "none"},
            **{"master.volumeSizeLimitMB": 256, "volume.max": 100},
        }
        with (log := self.folder / "log.txt").open("ab") as output:
            self.process = subprocess.Popen(
                ["weed", "server", "-s3", *(f"-{key}={value}" for key, value in options.items())],
                env=os.environ | self.variables | _ONE_VOLUME_AT_A_TIME,
                stdout=output,
                stderr=output,
            )
        deadline = time.monotonic() + _STARTS_WITHIN
        while not self._serves():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise KendamaError(f"SeaweedFS did not start; see {log}")
            time.sleep(0.1)

    def _serves(self) -> bool:
        """The filer takes no keys, and a folder that it makes under /buckets is a bucket."""
        filer = f"http://{_HOST}:{self.ports['filer.port']}/buckets/{BUCKET}/"
        made = _status(Request(filer, method="POST")) in (HTTPStatus.CREATED, HTTPStatus.CONFLICT)
        return made and _status(Request(self.variables["AWS_ENDPOINT_URL"])) is not None

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        for port in self.ports.values():
            for each in (port, port + _GRPC):
                for leftover in Path("/tmp").glob(f"seaweedfs-*-{each}.sock"):
                    leftover.unlink(missing_ok=True)

    def __enter__(self) -> "Seaweed":
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.kill()
