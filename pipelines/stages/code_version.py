"""Code versions, derived from what a module imports, so that nobody has to list or raise them.

The source is read and never run, so the code on disk can be compared with the code that was loaded.
"""

import ast
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_READER = Path(__file__).read_bytes()
_PACKAGES = ("kendama_core", "data_lake", "hardware_jobs", "pipelines")


@dataclass(frozen=True)
class _Import:
    module: str
    name: str  # "" for the module itself
    bound_as: str


@dataclass(frozen=True)
class _Source:
    digest: str
    imports: tuple[_Import, ...]  # of our own modules, inside functions too
    exports: tuple[_Import, ...]  # with those that only a type checker sees


def code_version(*modules: str, root: Path = ROOT) -> str:
    """A digest of these modules and all of ours that they import, as they are on disk now."""
    sources = imported_sources(*modules, root=root)
    listing = "".join(f"{name}:{sources[name].digest};" for name in sorted(sources))
    return hashlib.sha256(listing.encode()).hexdigest()[:12]


def imported_sources(*modules: str, root: Path = ROOT) -> dict[str, _Source]:
    """By module name. A name that a package only hands on counts as imported from where it is."""
    found: dict[str, _Source] = {}
    queue = [_Import(module, "", "") for module in modules]
    for wanted in queue:
        module = _provider(wanted, root)
        if module not in found:
            found[module] = _read(module, root)
            queue += found[module].imports
    return found


def _provider(wanted: _Import, root: Path) -> str:
    if wanted.name and _path(wanted.module, root).name == "__init__.py":
        for export in _read(wanted.module, root).exports:
            if export.bound_as == wanted.name and export.module != wanted.module:
                return _provider(export, root)
        if _path(inner := f"{wanted.module}.{wanted.name}", root).exists():
            return inner
    return wanted.module


@cache
def _path(module: str, root: Path) -> Path:
    stem = root.joinpath(*module.split("."))
    package = stem / "__init__.py"
    return package if package.exists() else stem.with_suffix(".py")


def _read(module: str, root: Path) -> _Source:
    # Not inside a package: pip would leave that folder behind, where it hides a later install.
    kept = root / "__pycache__" / "kendama" / f"{module}.json"
    source = (path := _path(module, root)).read_bytes()
    # A module's code includes the data of its name, and a package's all the data in its folder.
    for model in sorted(path.parent.glob(f"{path.stem.replace('__init__', '*')}.xml")):
        source += f"\nMODEL = {model.read_text('utf-8')!a}".encode()
    return _remembered(kept, source)


@cache
def _remembered(kept: Path, source: bytes) -> _Source:
    """Parsing every module would cost each command a second, so it is kept as bytecode is."""
    key = hashlib.sha256(_READER + source).hexdigest()
    with suppress(OSError, ValueError, LookupError, TypeError):
        digest, *lists = json.loads(kept.read_bytes())[key]
        return _Source(digest, *(tuple(_Import(*each) for each in own) for own in lists))
    found = _parse(source)
    with suppress(OSError):
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps({key: astuple(found)}))
    return found


def _parse(source: bytes) -> _Source:
    tree = ast.parse(source)
    digest = hashlib.sha256(_spelled(tree).encode()).hexdigest()
    return _Source(digest, tuple(_imports(tree, False)), tuple(_imports(tree, True)))


def _imports(node: ast.AST, for_types: bool) -> Iterator[_Import]:
    """The linter bans relative imports, so there are none to resolve."""
    if isinstance(node, ast.Import):
        ours = (alias for alias in node.names if alias.name.split(".")[0] in _PACKAGES)
        yield from (_Import(alias.name, "", alias.asname or alias.name) for alias in ours)
    elif isinstance(node, ast.ImportFrom):
        if node.module and node.module.split(".")[0] in _PACKAGES:
            yield from (_Import(node.module, a.name, a.asname or a.name) for a in node.names)
    elif isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        for statement in [*node.body, *node.orelse] if for_types else node.orelse:
            yield from _imports(statement, for_types)
    elif not isinstance(node, ast.expr):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child, for_types)


def _spelled(node: object) -> str:
    """The syntax tree without its prose. Unlike `ast.dump`, it is the same on every Python.

    Newer versions add fields, which are empty unless the new syntax is used, and split the literal
    parts of an f-string differently.
    """
    if isinstance(node, list):
        return ",".join(_spelled(item) for item in node if not _is_prose(item))
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        parts = (
            str(part.value).encode().hex() if isinstance(part, ast.Constant) else _spelled(part)
            for part in node.values
        )
        return f"f({''.join(parts)})"
    if isinstance(node, ast.AST):
        fields = ((name, value) for name, value in ast.iter_fields(node) if value is not None)
        spelled = (f"{name}=({text})" for name, value in fields if (text := _spelled(value)))
        return f"{type(node).__name__}({''.join(spelled)})"
    return ascii(node)


def _is_prose(node: object) -> bool:
    """A docstring, or the `pass` that stands in for one."""
    text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return text or isinstance(node, ast.Pass)
