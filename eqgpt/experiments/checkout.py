"""Where this code came from."""

import json
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]


@cache
def commit() -> str | None:
    """Return the commit of this code, with a + if it has been changed. A wheel knows of none."""
    if not (CHECKOUT / ".git").exists():
        with suppress(ImportError, KeyError):
            origin = json.loads(distribution("eqgpt").read_text("direct_url.json") or "{}")
            return origin["vcs_info"]["commit_id"][:7]
        return None
    with suppress(OSError, subprocess.CalledProcessError):
        changes = _git("status", "--porcelain", "eqgpt", "eqgpt_core", "benchmarks")
        return _git("rev-parse", "--short=7", "HEAD") + "+" * bool(changes)
    return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(CHECKOUT), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
