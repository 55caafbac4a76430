"""pyproject.toml, the lock file, environment.yml and the imports all name the same libraries."""

import ast
import graphlib
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT

PACKAGES = ("eqgpt", "eqgpt_core")
SOURCES = [path for name in PACKAGES for path in (ROOT / name).rglob("*.py")]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
WANTED = PROJECT["dependencies"] + sum(PROJECT["optional-dependencies"].values(), [])


def test_conda_environment_asks_for_what_the_project_asks_for():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    names = (entry for entry in listed if isinstance(entry, str))
    conda = {each.replace("pytorch-cpu", "torch").replace("python-isal", "isal") for each in names}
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
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module.split(".")[0])
    declared = {canonicalize_name(Requirement(entry).name) for entry in WANTED}
    providers = packages_distributions()
    undeclared = {
        module
        for module in modules - sys.stdlib_module_names - set(PACKAGES)
        if not declared & set(map(canonicalize_name, providers.get(module, [])))
    }
    assert not undeclared


def imported(path):
    """The dotted names that a file imports: anywhere, also inside functions."""
    parts, names = path.relative_to(ROOT).parts, set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            start = [*parts[: -node.level], node.module]
            names |= {".".join(filter(None, [*start, alias.name])) for alias in node.names}
    return names


def imports():
    """Each module of the two packages, and those of them that it imports."""
    needs = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): (
            imported(path)
        )
        for path in SOURCES
    }
    # An imported name is a module, or is defined in one. `eqgpt` itself only forwards names.
    return {
        module: {name if name in needs else name.rpartition(".")[0] for name in names}
        & needs.keys() - {"eqgpt"}
        for module, names in needs.items()
    }


def test_imports_run_one_way_between_modules_and_between_folders():
    needs, folders = imports(), {}
    assert "eqgpt.plots.result" in needs["eqgpt.result"]  # inside a method
    graphlib.TopologicalSorter(needs).prepare()
    for module, names in needs.items():
        own, *others = (tuple(name.split(".")[:2]) for name in (module, *names))
        folders.setdefault(own, set()).update(set(others) - {own})
    graphlib.TopologicalSorter(folders).prepare()
    assert not [own for own, others in folders.items() if ("eqgpt", "experiments") in others]


def test_the_core_does_not_import_the_tool():
    core = list((ROOT / "eqgpt_core").rglob("*.py"))
    assert not [name for path in core for name in imported(path) if name.split(".")[0] == "eqgpt"]
    # Nor does it reach the tool by any other way: it loads even where that import would fail.
    modules = [name for name in imports() if name.startswith("eqgpt_core")]
    assert "eqgpt_core.paper" in modules
    program = f"import sys; sys.modules['eqgpt'] = None; import {', '.join(modules)}"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_core_is_thin():
    core = (ROOT / "eqgpt_core").rglob("*.py")
    nodes = (node for path in core for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    assert 0 < sum(isinstance(node, ast.stmt) for node in nodes) <= 2200


def test_the_two_methods_share_no_search_and_the_default_knows_nothing_of_the_other():
    needs, reached = imports(), {"eqgpt.records.from_paper"}
    for _ in needs:
        reached |= {name for module in reached for name in needs[module]}
    kernels = ("paper", "transformer", "sampler", "surrogate", "reward", "pinn")
    assert {f"eqgpt_core.{name}" for name in kernels} <= reached
    assert not [name for name in reached if name.startswith("eqgpt.default")]
    default = list((ROOT / "eqgpt" / "default").rglob("*.py"))
    assert default and not [path for path in default if '"paper"' in path.read_text("utf-8")]


def test_no_test_file_imports_another():
    tests = list((ROOT / "tests").rglob("test_*.py"))
    names = {name.split(".")[0] for path in tests for name in imported(path)}
    assert "support" in names and not names & {"tests", *(path.stem for path in tests)}
