"""The command group, which imports a command only to run it, and the program's entry."""

import ast
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import click

from pipelines.cli.errors import message_for_user

_FOLDER = Path(__file__).with_name("commands")


class _Commands(click.Group):
    """Each file in `commands/` holds the command of its name. Most take seconds to import."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(path.stem for path in _FOLDER.glob("[a-z]*.py"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = getattr(
            import_module(f"pipelines.cli.commands.{cmd_name}"), cmd_name
        )
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(name)) for name in self.list_commands(ctx)])


def _summary(name: str) -> str:
    source = (_FOLDER / f"{name}.py").read_bytes()
    return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="kendama")
def kendama() -> None:
    """From a noisy camera to a robot controller with a guarantee.

    Everything is stored under KENDAMA_HOME (default: .kendama in the working directory).
    """


def main(arguments: Sequence[str] | None = None) -> int:
    # Our matrices are tiny, and BLAS threads would only fight the workers for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:  # the process is ours, and most of its objects are modules' and stay
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        return int(kendama.main(arguments, prog_name="kendama", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort as error:
        return _fail(message_for_user(error, otherwise="interrupted"), 130)
    except Exception as error:  # noqa: BLE001 (its traceback is written to a file)
        return _fail(message_for_user(error), 1)


def _fail(message: str, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status
