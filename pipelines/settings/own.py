"""A user's own controller, named as FILE.py:NAME or MODULE:NAME, and the files that it is made of.

Nothing here runs the user's code.
"""

import ast
import hashlib
import re
import symtable
from collections.abc import Iterable, Iterator
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from data_lake.store.digest import file_digest
from data_lake.store.files import file_state
from kendama_core.errors import InputError
from kendama_core.games import CONTROLLERS

_REFERENCE = re.compile(r"(.+\.py|\w+(\.\w+)*):[^\W\d]\w*")
_SHORT = 12


def name_of(controller: str) -> str:
    return controller.rpartition(":")[2]


def own_among(controllers: Iterable[object]) -> list[str]:
    return [each for each in controllers if isinstance(each, str) and _REFERENCE.fullmatch(each)]


def check_names(controllers: tuple[str, ...]) -> tuple[str, ...]:
    own = own_among(controllers)
    for unknown in sorted(set(controllers) - {*own, *CONTROLLERS}):
        raise ValueError(
            f"{unknown!r} is not {', '.join(CONTROLLERS)}, FILE.py:NAME or MODULE:NAME"
        )
    names = [*CONTROLLERS, *map(name_of, set(own))]
    for name in sorted(name for name in names if names.count(name) > 1):
        raise ValueError(f"two controllers would be called {name}; give yours another name")
    return controllers


def require_named(controller: str, named: Iterable[str]) -> None:
    if controller not in named:
        raise InputError(
            f"the controller {controller} is code that nobody has named in this home. If you trust "
            "it, add it to campaign.controllers in kendama.toml, or play it once at the terminal"
        )


def controller_at(controller: str, folder: Path = Path()) -> str:
    """With its file's whole path, so that a refit finds it from any folder."""
    if not own_among([controller]):
        return controller
    place, _, name = controller.rpartition(":")
    is_file = place.endswith(".py")
    path = folder / (Path(place).expanduser() if is_file else f"{place.replace('.', '/')}.py")
    return f"{path.resolve()}:{name}" if is_file or path.is_file() else controller


def source_of(controller: str) -> tuple[Path, Path]:
    """Its file, and the folder from which the user's other modules are imported."""
    if (place := controller.rpartition(":")[0]).endswith(".py"):
        return Path(place), Path(place).parent
    spec = find_spec(place.partition(".")[0])  # which imports nothing, for a name without dots
    if spec and (top := next(iter(spec.submodule_search_locations or ()), spec.origin)):
        for path in _modules(Path(top).parent, place)[-1:]:
            return path, Path(top).parent
    raise InputError(f"the controller {controller}: no module {place} is installed")


def controller_files(controller: str) -> dict[str, str]:
    """A digest of its file, of the user's modules that it imports, and of their FILES."""
    path, root = source_of(controller)
    found, queue, place = {}, [path], controller.rpartition(":")[0]
    within = root if place.endswith(".py") else root / place.partition(".")[0]  # not its libraries
    for module in queue:
        if str(module) not in found:
            tree = _parsed(module, file_state(module))
            found[str(module)] = hashlib.sha256(ast.unparse(tree).encode()).hexdigest()[:_SHORT]
            found |= {
                str(each): _digest(each, file_state(each)) for each in _declared(module, tree)
            }
            queue += [each for each in _imported(module, tree, root) if within in each.parents]
    code = ast.unparse(_parsed(path, file_state(path)))
    defined = symtable.symtable(code, str(path), "exec").get_identifiers()
    if name_of(controller) not in defined and "import *" not in code:
        raise InputError(f"{path} does not define {name_of(controller)}")
    return found


@lru_cache(maxsize=256)
def _parsed(path: Path, state: object) -> ast.Module:
    if not path.is_file():
        raise InputError(f"the controller's file {path} does not exist")
    try:
        compile(source := path.read_bytes(), path, "exec")
        return ast.parse(source)
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"cannot read the controller's file {path}: {error}") from None


@lru_cache(maxsize=256)
def _digest(path: Path, state: object) -> str:
    return file_digest(path)[:_SHORT]


def _declared(module: Path, tree: ast.Module) -> Iterator[Path]:
    for node in tree.body:
        targets = getattr(node, "targets", None) or [getattr(node, "target", None)]
        if not any(getattr(target, "id", "") == "FILES" for target in targets):
            continue
        try:
            names = ast.literal_eval(getattr(node, "value", ""))
            paths = [module.parent / name for name in ([names] if type(names) is str else names)]
        except (ValueError, TypeError, SyntaxError):
            raise InputError(f'{module}: FILES must list names, as in ["weights.npz"]') from None
        for path in paths:
            if not (files := [each for each in (path, *sorted(path.rglob("*"))) if each.is_file()]):
                raise InputError(f"{module} has {path} among its FILES, and there is no such file")
            yield from files


def _imported(module: Path, tree: ast.Module, root: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
            folder = module.parents[min(level, len(module.parents)) - 1] if level else root
            for alias in node.names:
                yield from _modules(folder, f"{package}.{alias.name}".lstrip("."))


def _modules(folder: Path, dotted: str) -> list[Path]:
    """The files that an import of this name would run from the folder, but for Kendama's own."""
    parts = [] if dotted.startswith("kendama_core") else dotted.split(".")
    stems = [folder.joinpath(*parts[:end]) for end in range(1, len(parts) + 1)]
    paths = (path for stem in stems for path in (stem / "__init__.py", Path(f"{stem}.py")))
    return [path for path in paths if path.is_file()]
