"""pyproject.toml, the lock file, environment.yml and the imports all name the same libraries."""

import ast
import graphlib
import sys
import tomllib
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from eqgpt_core._moved import MOVED

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
WANTED = PROJECT["dependencies"] + sum(PROJECT["optional-dependencies"].values(), [])


def test_conda_environment_asks_for_what_the_project_asks_for():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = {entry.replace("pytorch-cpu", "torch") for entry in listed if isinstance(entry, str)}
    assert conda == {*WANTED, "pip", "python" + PROJECT["requires-python"]}


def test_lock_pins_every_requirement_to_a_public_version_in_its_range():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [line.split("==") for line in lines if not line.startswith("#")]
    versions = {canonicalize_name(name): version for name, version in pins}
    assert not [version for version in versions.values() if "+" in version]
    for requirement in map(Requirement, WANTED):
        assert versions[canonicalize_name(requirement.name)] in requirement.specifier


def test_every_library_that_the_package_imports_is_declared():
    modules = set()
    for path in (ROOT / "eqgpt_core").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module.split(".")[0])
    declared = {canonicalize_name(Requirement(entry).name) for entry in WANTED}
    providers = packages_distributions()
    undeclared = {
        module
        for module in modules - sys.stdlib_module_names - {"eqgpt_core"}
        if not declared & set(map(canonicalize_name, providers.get(module, [])))
    }
    assert not undeclared


def imports():
    """Each module of the package, and those that it imports: anywhere, also inside functions."""
    needs = {}
    for path in (ROOT / "eqgpt_core").rglob("*.py"):
        parts = path.relative_to(ROOT / "eqgpt_core").with_suffix("").parts
        needs[".".join(parts).removesuffix(".__init__")] = {
            ".".join(filter(None, [*parts[: -node.level], node.module, alias.name]))
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level
            for alias in node.names
        }
    # An imported name is a module, or is defined in one. Only `__version__` is in neither case.
    return {
        module: {name if name in needs else name.rpartition(".")[0] for name in names} - {""}
        for module, names in needs.items()
    }


def test_imports_run_one_way_between_modules_and_between_folders():
    needs, folders = imports(), {}
    assert "plots.result" in needs["result"]  # inside a method
    graphlib.TopologicalSorter(needs).prepare()
    for module, names in needs.items():
        own = module.split(".")[0]
        folders.setdefault(own, set()).update({name.split(".")[0] for name in names} - {own})
    graphlib.TopologicalSorter(folders).prepare()
    assert not [own for own, others in folders.items() if "cases" in others]


def test_an_old_name_is_the_same_module_as_the_new_one():
    for old, new in MOVED.items():
        assert import_module(f"eqgpt_core.{old}") is import_module(f"eqgpt_core.{new}")


def test_the_two_methods_share_no_search_and_the_default_knows_nothing_of_the_other():
    needs, reached = imports(), {"paper", "records.from_paper"}
    for _ in needs:
        reached |= {name for module in reached for name in needs[module]}
    assert {"transformer", "sampler", "surrogate", "reward", "pinn"} <= reached
    assert not [name for name in reached if name.startswith("automatic")]
    default = (ROOT / "eqgpt_core" / "automatic").glob("*.py")
    assert not [path for path in default if '"paper"' in path.read_text(encoding="utf-8")]
