"""The files of a result: never written over an input, and replaced together or not at all."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.storage import atomic

_SCRATCH = "." + 32 * "[0-9a-f]" + "*.part*"  # what `atomic` writes to
_STALE = 3600  # seconds; no write of a result takes so long


def check_targets(targets: Iterable[Path], inputs: Iterable[object]) -> None:
    """Refuse a target that is a folder, or is one of the `inputs` under any name."""
    sources = [path for path in inputs if isinstance(path, Path) and path.exists()]
    for target in targets:
        if target.is_dir() or target.exists() and any(map(target.samefile, sources)):
            raise InputError(f"{target} is an input or a folder; write the result elsewhere")


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Have each function write its file, and replace the old files only when all have finished.

    Should the process die in that moment, some files may be absent, but none is left from before.
    """
    for folder in {path.parent for path in writers}:
        remove_stale_parts(folder)
    with ExitStack() as stack:
        for path, write in writers.items():
            write(stack.enter_context(atomic(path)))
        for path in [*writers][:-1]:  # the last is the first to be replaced
            path.unlink(missing_ok=True)


def remove_stale_parts(folder: Path) -> None:
    """Remove the scratch files that killed runs left over an hour ago."""
    for path in folder.glob(_SCRATCH):
        with suppress(OSError):  # another run was quicker, or it is not ours to remove
            if time.time() - path.stat().st_mtime > _STALE:
                path.unlink()
