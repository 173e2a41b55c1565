"""All that Kendama uses of Dagster without its being marked public. Look here after an upgrade."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dagster as dg
from dagster._core.storage.tags import GRPC_INFO_TAG

if TYPE_CHECKING:
    from starlette.applications import Starlette

_DAEMON_ENDS_WITHIN = 60  # s; it finishes its ticks first


def instance_in(folder: Path) -> dg.DagsterInstance:
    """With its databases made. The public `get` would read the folder from the environment."""
    instance = dg.DagsterInstance.from_config(str(folder))
    instance.get_run_records(limit=1)
    instance.get_asset_keys(limit=1)
    instance.all_instigator_state()
    return instance


def sqlite_folder(instance: dg.DagsterInstance) -> Path | None:
    """Where its SQLite databases are; None if it keeps its runs on a server, such as Postgres."""
    storage = instance.get_ref().storage_data
    folder = storage.config_dict.get("base_dir") if storage else None
    return Path(folder) if isinstance(folder, str) else None


def tag_run(instance: dg.DagsterInstance, run_id: str, tags: dict[str, str]) -> None:
    instance.add_run_tags(run_id, tags)


def fail_run(instance: dg.DagsterInstance, run: dg.DagsterRun, why: str) -> None:
    instance.report_run_failed(run, why)


def begin_to_cancel(instance: dg.DagsterInstance, run_id: str, why: str) -> None:
    """Dagster then records the run as cancelled when it is interrupted, and not as failed."""
    if (run := instance.get_run_by_id(run_id)) and run.status == dg.DagsterRunStatus.STARTED:
        instance.report_run_canceling(run, why)


def log_links(
    instance: dg.DagsterInstance, run: dg.DagsterRun, message: str, links: Mapping[str, Any]
) -> None:
    """An ordinary line of a run's log cannot hold a link."""
    from dagster._core.events import EngineEventData

    instance.report_engine_event(message, run, EngineEventData(metadata=links))


def came_by_request(run: dg.DagsterRun) -> bool:
    """Through the web server or the daemon. Unlike a tag, this cannot be chosen by the sender."""
    return run.remote_job_origin is not None


def last_event_time(instance: dg.DagsterInstance, run_id: str) -> float:
    records = instance.get_records_for_run(run_id, limit=1, ascending=False).records
    return max((record.timestamp for record in records), default=0.0)


def checks_of_run(instance: dg.DagsterInstance, run_id: str) -> list[Any]:
    events = instance.all_logs(run_id, dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    return [event.get_dagster_event().event_specific_data for event in events]


def report_check(instance: dg.DagsterInstance, verdict: dg.AssetCheckEvaluation) -> None:
    """Dagster's table holds one verdict from outside a run for each check and partition, and
    refuses a second. So the earlier one makes way; the event log keeps both.
    """
    from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable as table

    earlier = table.delete().where(
        table.c.run_id == "",
        table.c.asset_key == verdict.asset_key.to_string(),
        table.c.check_name == verdict.check_name,
        table.c.partition == verdict.partition,
    )
    storage: Any = instance.event_log_storage
    with storage.index_connection() as connection:
        connection.execute(earlier)
    instance.report_runless_asset_event(verdict)


def latest_of_each_partition(instance: dg.DagsterInstance, key: dg.AssetKey) -> list[int]:
    """The storage ids of those materializations."""
    kind = dg.DagsterEventType.ASSET_MATERIALIZATION
    return list(instance.get_latest_storage_id_by_partition(key, kind).values())


def selected_assets(context: dg.AssetExecutionContext) -> set[dg.AssetKey]:
    """Of the whole run, not of this step."""
    return set(context.job_def.asset_layer.selected_asset_keys)


def has_code_server(run: dg.DagsterRun) -> bool:
    return GRPC_INFO_TAG in run.tags


def start_beside(
    instance: dg.DagsterInstance,
    parent: dg.DagsterRun,
    job: dg.JobDefinition,
    assets: Sequence[str] | None,
    **fields: Any,
) -> None:
    """Start a run on the parent's code server, so that the UI can terminate it like any other.

    It skips the queue, in which it could wait for ever behind parents that hold every place.
    """
    from dagster._core.remote_origin import RemoteJobOrigin
    from dagster._grpc.client import DagsterGrpcClient

    assert parent.remote_job_origin
    assert parent.job_code_origin
    run = instance.create_run_for_job(
        job,
        status=dg.DagsterRunStatus.STARTING,
        asset_selection=set(map(dg.AssetKey, assets)) if assets else None,
        remote_job_origin=RemoteJobOrigin(parent.remote_job_origin.repository_origin, job.name),
        job_code_origin=parent.job_code_origin.repository_origin.get_job_origin(job.name),
        **fields,
    )
    server = DagsterGrpcClient(**json.loads(parent.tags[GRPC_INFO_TAG]))
    dg.DefaultRunLauncher.launch_run_from_grpc_client(instance, run, server)


@contextmanager
def dagster_services(
    instance: dg.DagsterInstance, workspace: Path | None
) -> Iterator[tuple["Starlette", subprocess.Popen[bytes]]]:
    """What `dagster dev` starts, but with the web application left for the caller to serve."""
    from dagster._cli.dev import _temp_grpc_socket_workspace_file
    from dagster._cli.proxy_server_manager import ProxyServerManager
    from dagster._core.workspace.context import WorkspaceProcessContext
    from dagster._core.workspace.load_target import ModuleTarget, WorkspaceFileTarget
    from dagster_webserver.app import create_app_from_workspace_process_context

    installed = ModuleTarget(
        module_name="pipelines.definitions",
        attribute=None,
        working_directory=str(Path.cwd()),
        location_name=None,
    )
    code = WorkspaceFileTarget(paths=[str(workspace)]) if workspace else installed
    with (
        ProxyServerManager(instance, code, "WARNING") as servers,
        _temp_grpc_socket_workspace_file(servers) as served,
    ):
        arguments = ["run", "--workspace", str(served), "--log-level", "warning"]
        daemon = subprocess.Popen([sys.executable, "-m", "dagster._daemon", *arguments])
        try:
            target = WorkspaceFileTarget(paths=[str(served)])
            with WorkspaceProcessContext(instance, target, dg.__version__) as context:
                yield create_app_from_workspace_process_context(context), daemon
        finally:  # before its code server, or the ticks under way would fail
            deadline = time.monotonic() + _DAEMON_ENDS_WITHIN
            while daemon.poll() is None and time.monotonic() < deadline:
                daemon.terminate()  # again and again, as it loses a signal while it starts
                time.sleep(0.5)
