"""Modules that the first release had at the top of the package still import by those names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_FOLDERS = {
    "automatic": "fitting",
    "cases": "cluster sweep",
    "common": "errors frame observations settings storage",
    "language": "compact corpus expressions generator knowledge lexicon notation vocabulary",
    "numerics": "lattice optimisers",
    "plots": "report",
}
MOVED = {name: f"{folder}.{name}" for folder, names in _FOLDERS.items() for name in names.split()}
MOVED["derivatives"] = "numerics.taylor"


class _Importer:
    """Answers an import of an old name with the very module that has the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        found = package == __package__ and module in MOVED
        return ModuleSpec(name, self) if found else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = import_module(f".{new}", __package__)


def install() -> None:
    sys.meta_path.append(_Importer())
