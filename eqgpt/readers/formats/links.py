"""The data sets of an HDF5 file. Its links are followed, but never out of its own folder."""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eqgpt_core.common.errors import InputError

_LONGEST_CHAIN = 16  # of links in a row


@dataclass(frozen=True)
class Links:
    folder: Path
    stack: ExitStack  # it keeps the linked files open
    seen: set[Any] = field(default_factory=set)  # the groups that have been entered

    def datasets(self, group: Any, part: str) -> Iterator[tuple[str, Any]]:
        """Yield each name with its data set, or the reason to refuse it, or None if it dangles.

        A group with several names is entered once: by the one that leads to `part`, or its own.
        """
        self.seen.add(group)
        hard = {key: isinstance(group.get(key, getlink=True), h5py.HardLink) for key in group}
        first, _, rest = part.partition("/")
        for key in sorted(hard, key=lambda key: (key != first, not hard[key])):
            try:
                node = self._at(group, key, 0)
            except InputError as error:
                node = str(error)
            if isinstance(node, h5py.Group) and node not in self.seen:
                inner = self.datasets(node, rest if key == first else "")
                yield from ((f"{key}/{name}", each) for name, each in inner)
            elif isinstance(node, str | None) or (isinstance(node, h5py.Dataset) and node.shape):
                yield key, node

    def _at(self, node: Any, path: str, depth: int) -> Any:
        """Go along a path a step at a time, since HDF5 itself would follow a link to anywhere."""
        node = node.file["/"] if path.startswith("/") else node
        for key in (key for key in path.split("/") if key not in ("", ".")):
            link = node.get(key, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None or depth > _LONGEST_CHAIN:
                return None
            if isinstance(link, h5py.ExternalLink):
                node = self._in_file(node, link.filename, link.path, depth)
            else:
                node = self._at(node, link.path, depth + 1) if hasattr(link, "path") else node[key]
        if getattr(node, "external", None):
            raise InputError("is kept in a raw file beside it; bring it in with h5repack -l CONTI")
        # For a source that is missing, HDF5 would give a fill value and no error.
        for source in node.virtual_sources() if getattr(node, "is_virtual", False) else ():
            self._in_file(node, source.file_name, source.dset_name, depth)
        return node

    def _in_file(self, origin: Any, name: str, inner: str, depth: int) -> Any:
        here = Path(origin.file.filename)
        path = here if name == "." else here.parent / name
        if Path(name).is_absolute() and not path.exists():  # as HDF5 does, if the folder has moved
            path = here.parent / path.name
        if name != "." and not path.resolve().is_relative_to(self.folder):
            raise InputError(
                f"refers to {name}, which is outside the file's own folder; "
                "copy that data into the file, or move it there and mend the link"
            )
        if not (path.is_file() and h5py.is_hdf5(path)):
            raise InputError(f"refers to {name}, an HDF5 file that is not there; put it back")
        node = self._at(self.stack.enter_context(h5py.File(path)), inner, depth + 1)
        if node is None:
            raise InputError(f"refers to {inner!r} in {name}, which lacks it; mend that")
        return node


def with_holes(node: Any, key: tuple[Any, ...]) -> Any:
    """Return a part of a data set. If it is virtual, what it has no source for is NaN."""
    spaces = [source.vspace for source in node.virtual_sources()] if node.is_virtual else []
    if not node.is_virtual or sum(space.get_select_npoints() for space in spaces) == node.size:
        return node[key]
    with h5py.File(io.BytesIO(), "w") as scratch:
        covered = scratch.create_dataset("covered", node.shape, "u1")
        for space in spaces:
            ones = np.ones(space.get_select_npoints(), "u1")
            covered.id.write(h5py.h5s.create_simple(ones.shape), space, ones)
        return np.where(covered[key], node[key], np.nan)
