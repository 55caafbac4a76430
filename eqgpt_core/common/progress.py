"""Progress on stderr: a bar on a terminal, and an occasional line in a log."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_LOG_INTERVAL = 20  # seconds between the lines of one task


class _Lines(tqdm):
    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None:  # and not the empty text with which a bar is wiped
            print(self, file=sys.stderr, flush=True)


def progress_bar(name: str, shown: bool, items: Iterable[Any] | None = None, **more: Any) -> tqdm:
    """Return a `tqdm` over `items`, which takes any further arguments."""
    if sys.stderr.isatty():
        return tqdm(items, name, disable=not shown, leave=False, **more)
    more |= {"mininterval": _LOG_INTERVAL, "maxinterval": 2 * _LOG_INTERVAL, "ncols": 0}
    return _Lines(items, name, disable=not shown, leave=False, **more)
