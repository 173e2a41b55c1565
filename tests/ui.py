"""`kendama ui` as a process of its own, and Dagster's GraphQL as its pages use it."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path
from urllib.request import Request, urlopen

PATIENCE = 600  # s; only so that a failure ends
UNFINISHED = ["QUEUED", "NOT_STARTED", "STARTING", "STARTED", "CANCELING"]
KENDAMA = [sys.executable, "-c", "import sys; from pipelines.cli import main; sys.exit(main())"]
REPOSITORY = {"repositoryLocationName": "pipelines.definitions", "repositoryName": "__repository__"}


def until(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(1)
    return found


class UI:
    def __init__(self, home, *options, **variables):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.home, self.options, self.url = Path(home), options, f"http://127.0.0.1:{self.port}"
        self._mark = uuid.uuid4().hex  # which every process that it starts inherits
        self._variables = {"KENDAMA_HOME": str(home), "STARTED_BY": self._mark, **variables}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.cut_power()

    def start(self):
        with (self.home / "ui.log").open("a") as log:
            self.process = subprocess.Popen(
                [*KENDAMA, "ui", "--port", str(self.port), "--json", *self.options],
                env=os.environ | self._variables,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )
        with self.process.stdout as out:
            self.announced = json.loads(out.readline())

        def answers():
            assert self.process.poll() is None, (self.home / "ui.log").read_text()
            with contextlib.suppress(OSError):
                return self.ask("{ assetNodes { id } }")["assetNodes"]

        until(answers, "the UI")

    def processes(self):
        found = []
        for variables in Path("/proc").glob("[0-9]*/environ"):
            with contextlib.suppress(OSError):
                if self._mark.encode() in variables.read_bytes():
                    found.append(int(variables.parent.name))
        return found

    def cut_power(self):
        """All its processes end at one instant, so that none sees another go."""
        for number in (signal.SIGSTOP, signal.SIGSTOP, signal.SIGKILL):
            for process in self.processes():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(process, number)
        self.process.wait()

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = Request(f"{self.url}/graphql", body, {"Content-Type": "application/json"})
        with urlopen(request, timeout=PATIENCE) as answer:
            return json.load(answer)["data"]

    def runs(self, *statuses):
        query = """query($filter: RunsFilter) { runsOrError(filter: $filter) {
            ... on Runs { results { id jobName status tags { key value } } } } }"""
        found = self.ask(query, filter={"statuses": statuses or None})["runsOrError"]["results"]
        return [run | {"tags": {t["key"]: t["value"] for t in run["tags"]}} for run in found]

    def launch(self, job, config=None, tags=None):
        query = """mutation($run: ExecutionParams!) { launchRun(executionParams: $run) {
            __typename ... on LaunchRunSuccess { run { id } } } }"""
        metadata = {"tags": [{"key": key, "value": value} for key, value in (tags or {}).items()]}
        run = {"selector": REPOSITORY | {"jobName": job}, "executionMetadata": metadata}
        return self.ask(query, run=run | {"runConfigData": config or {}})["launchRun"]["run"]["id"]

    def terminate(self, run_id):
        query = "mutation($id: String!) { terminateRun(runId: $id) { __typename } }"
        return self.ask(query, id=run_id)["terminateRun"]["__typename"] == "TerminateRunSuccess"

    def ticks(self, sensor, *statuses):
        """The latest first."""
        query = """query($sensor: SensorSelector!, $statuses: [InstigationTickStatus!]) {
            sensorOrError(sensorSelector: $sensor) { ... on Sensor { sensorState {
            ticks(limit: 5, statuses: $statuses) { status timestamp skipReason error { message } }
            } } } }"""
        found = self.ask(
            query, sensor=REPOSITORY | {"sensorName": sensor}, statuses=statuses or None
        )
        return found["sensorOrError"]["sensorState"]["ticks"]

    def table(self, asset, label):
        """A table in the metadata of the asset's latest event."""
        query = """query($key: AssetKeyInput!) { assetNodeOrError(assetKey: $key) {
            ... on AssetNode { assetMaterializations(limit: 1) { metadataEntries {
            label ... on TableMetadataEntry { table { records } } } } } } }"""
        events = self.ask(query, key={"path": [asset]})["assetNodeOrError"]["assetMaterializations"]
        entries = (e for event in events for e in event["metadataEntries"] if e["label"] == label)
        return [json.loads(r) for e in entries for r in e.get("table", {}).get("records", ())]

    def partitions(self):
        query = """{ assetNodeOrError(assetKey: {path: ["catch_rates"]}) {
            ... on AssetNode { partitionKeys } } }"""
        return self.ask(query)["assetNodeOrError"]["partitionKeys"]
