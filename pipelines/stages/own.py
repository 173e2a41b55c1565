"""Runs a user's controller in a process of its own, which may hang, crash or print at no cost."""

import faulthandler
import importlib
import importlib.util
import os
import pickle
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, NoReturn, TypeVar

from kendama_core.control.own import ControllerError, OwnController, blaming
from kendama_core.control.task import Task
from kendama_core.errors import InputError, KendamaError
from pipelines.settings.own import controller_files, name_of, source_of

Result = TypeVar("Result")
_OURS = re.compile(r"(kendama_core/control|pipelines/stages)/own.py")
_LOADING = 6  # times the patience for a step, which its imports and weights may take


class Source:
    """Makes the controller for a batch, from files that must still have these digests."""

    def __init__(self, controller: str, digests: Mapping[str, str], patience: float) -> None:
        self.controller, self.digests, self.patience = controller, digests, patience
        self.made, self._renewed, self._dump = list[OwnController](), 0.0, -1

    def __call__(self, task: Task, numbers: Sequence[int]) -> OwnController:
        name = name_of(self.controller)
        self._allow(_LOADING * self.patience)
        with blaming(lambda: f"the controller {name} could not be loaded"):
            make = getattr(self._module(), name)
        self.made.append(OwnController(name, make, task, numbers, self._busy))
        return self.made[-1]

    def isolated(self, work: Callable[[], Result]) -> tuple[Result, list[float]]:
        """What `work` gives, which uses this source, and the time of each of the user's steps."""
        for path, digest in controller_files(self.controller).items():
            if self.digests.get(path) != digest:
                raise InputError(f"{path} has changed since it was named; run the campaign again")
        with tempfile.TemporaryFile() as answer, tempfile.TemporaryFile() as dump:
            with warnings.catch_warnings(action="ignore"):  # the child needs no other thread
                child = os.fork()
            if not child:
                self._serve(work, answer, dump)
            try:
                status = os.waitpid(child, 0)[1]
            except BaseException:
                with suppress(OSError):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)
                raise
            answer.seek(0), dump.seek(0)
            if status or not (pickled := answer.read()):
                raise ControllerError(self._why_it_ended(dump.read().decode(errors="replace")))
        if isinstance(found := pickle.loads(pickled), Exception):
            raise found
        return found

    def _serve(self, work: Callable[[], Any], answer: IO[bytes], dump: IO[bytes]) -> NoReturn:
        try:
            os.dup2(2, 1)  # standard output may be promised to JSON
            sys.stdout = sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
            sys.dont_write_bytecode, self._dump = True, dump.fileno()
            faulthandler.enable(self._dump)
            try:
                found: Any = work(), [each for made in self.made for each in made.step_times]
            except KendamaError as error:
                found = error
            except Exception:  # noqa: BLE001 (the parent raises it)
                found = RuntimeError(traceback.format_exc())
            pickle.dump(found, answer)
            answer.flush()
        finally:
            os._exit(0)

    def _module(self) -> Any:
        place, (path, root) = self.controller.rpartition(":")[0], source_of(self.controller)
        if not place.endswith(".py"):
            return importlib.import_module(place)
        sys.path.insert(0, str(root))
        spec = importlib.util.spec_from_file_location(f"own_{path.stem}", path)
        assert spec
        assert spec.loader
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def _busy(self, calling: bool) -> None:
        if not calling:
            faulthandler.cancel_dump_traceback_later()
            self._renewed = 0.0
        elif time.monotonic() - self._renewed > self.patience / 10:
            self._allow(self.patience if self.made else _LOADING * self.patience)

    def _allow(self, seconds: float) -> None:
        """After so long, a thread outside Python writes the traceback and ends the process."""
        self._renewed = time.monotonic()
        faulthandler.dump_traceback_later(1.1 * seconds, file=self._dump, exit=True)

    def _why_it_ended(self, dump: str) -> str:
        lines = [line for line in dump.splitlines() if line.startswith("  File")]
        ours = next((k for k, line in enumerate(lines) if _OURS.search(line)), len(lines))
        how = "ended its process"
        if dump.startswith("Timeout"):
            how = f"gave no answer for over {self.patience:g} s (compute.controller_timeout)"
        where = "".join(f"\n{line}" for line in reversed(lines[:ours]))
        return f"the controller {name_of(self.controller)} {how}{where and ', here:'}{where}"


def with_own(rows: list[dict[str, Any]], wanted: Sequence[str], ours: str) -> list[dict[str, Any]]:
    """Rows of controller_configs. A user's is told what `ours` is, and states no probability."""
    told = ("n", "window", "epsilon", "spec", "practice")
    own = [
        {key: row.get(key) for key in told} | {"controller": name_of(each)}
        for each in wanted
        if each != name_of(each)
        for row in rows
        if row["controller"] == ours
    ]
    return [row for row in rows if row["controller"] in wanted] + own
