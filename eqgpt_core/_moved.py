"""The names that earlier releases had in `eqgpt_core`, and where those modules are now.

An import of an old name gives the very module that has the new one, and `python -m` runs it.
This is the only place in the core that mentions the package `eqgpt`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType

NAMES = {"discover": "eqgpt.discovery", "fit": "eqgpt.estimation", "Result": "eqgpt.result"}

# Each package of today, and the old modules that are now in it under the same last name.
_PACKAGES = {
    "eqgpt_core.common": "errors frame observations settings storage",
    "eqgpt_core.language": "corpus expressions generator knowledge lexicon notation vocabulary",
    "eqgpt_core.numerics": "optimisers",
    "eqgpt": "__main__ automatic cli discovery estimation exports plots prediction readers records"
    " result simulation units",
    "eqgpt.automatic.preparation": "fitting",
    "eqgpt.language": "compact language.calculus language.compact language.typed",
    "eqgpt.numerics": "numerics.differences numerics.tensor",
    "eqgpt.plots": "report",
    "eqgpt.experiments": "cluster notebook",
    "eqgpt.experiments.bank": "lattice numerics.lattice",
    "eqgpt.experiments.cases": "cases.bounds cases.case cases.elements cases.laboratory_hashes"
    " cases.membrane cases.pickles cases.published cases.regions cases.reservoir cases.shuttle"
    " cases.simulated cases.solver cases.sources cases.stored cases.table_s1 cases.tank"
    " cases.two_phase cases.unseen",
    "eqgpt.experiments.plots": "plots.generator plots.regions plots.steps plots.studies"
    " plots.sweeps",
}
# A package's modules move with it, unless they have an entry of their own.
MOVED = {
    old: f"{package}.{old.rpartition('.')[2]}"
    for package, modules in _PACKAGES.items()
    for old in modules.split()
} | {
    "cases": "eqgpt.experiments",
    "cases.sweep": "eqgpt.experiments.sweeps",
    "derivatives": "eqgpt_core.numerics.taylor",
    "sweep": "eqgpt.experiments.sweeps",
}
# The modules of these went to several packages, so no one package can take their place.
_SPLIT = ("eqgpt_core.cases", "eqgpt_core.plots")


def new_name(name: str) -> str | None:
    """Return the present name of a module, or None if it has not moved."""
    top, *parts = name.split(".")
    if top != __package__:
        return None
    for length in range(len(parts), 0, -1):
        if new := MOVED.get(".".join(parts[:length])):
            return ".".join([new, *parts[length:]])
    return None


class _SplitPackage(ModuleType):
    """An old package whose modules and names are each looked up in their new place."""

    def __getattr__(self, name: str) -> object:
        if not name.startswith("__") and find_spec(f"{self.__name__}.{name}"):
            return import_module(f"{self.__name__}.{name}")
        return getattr(import_module(str(new_name(self.__name__))), name)


class _Importer:
    """The finder and loader of old names, in the sense of `importlib`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not (new := new_name(name)) or not (found := find_spec(new)):
            return None
        is_package = found.submodule_search_locations is not None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return _SplitPackage(spec.name) if spec.name in _SPLIT else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ not in _SPLIT:
            sys.modules[module.__name__] = import_module(str(new_name(module.__name__)))

    def get_code(self, name: str) -> CodeType:
        """Return what `python -m` runs."""
        call = f"runpy.run_module({new_name(name)!r}, run_name='__main__', alter_sys=True)"
        return compile(f"import runpy; {call}", name, "exec")


def install() -> None:
    # It goes first, or Python would load a second copy of each module of a moved package.
    sys.meta_path.insert(0, _Importer())
