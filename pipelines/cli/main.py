"""The command group, and the one place where errors become messages."""

import errno
import os
import sys
from collections.abc import Sequence

import click

from pipelines.cli.audit import audit, replay
from pipelines.cli.bench import bench
from pipelines.cli.campaign import campaign
from pipelines.cli.hardware import camera, doctor, robot
from pipelines.cli.noise import ingest, support, tube
from pipelines.cli.ui import ui

_DISK_FAULTS = ("database or disk is full", "disk I/O error", "unable to open database file")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="kendama")
def kendama() -> None:
    """From a noisy camera to a robot controller with a guarantee.

    Everything is stored under KENDAMA_HOME (default: .kendama in the working directory).
    """


for command in (campaign, support, tube, ingest, audit, replay, ui, bench, camera, robot, doctor):
    kendama.add_command(command)


def main(arguments: Sequence[str] | None = None) -> int:
    # Our matrices are tiny, and BLAS threads would only fight the workers for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return int(kendama.main(arguments, prog_name="kendama", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort:
        return _fail("interrupted", 130)
    except Exception as error:
        if (message := _message_for_user(error)) is None:
            raise
        return _fail(message, 1)


def _fail(message: str, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status


def _message_for_user(error: BaseException | None) -> str | None:
    """For an error that is not a bug of ours, however Dagster or SQLAlchemy wrapped it."""
    from kendama_core.errors import KendamaError

    while error is not None:
        if isinstance(error, KendamaError):
            return str(error)
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        if full or any(fault in str(error) for fault in _DISK_FAULTS):
            return "cannot write under KENDAMA_HOME: is the disk full? Nothing stored was lost"
        error = error.__cause__ or error.__context__
    return None
