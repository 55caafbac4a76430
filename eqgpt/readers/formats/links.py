"""The data sets of an HDF5 file, with its links followed, but never out of its own folder."""

import io
import os
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from eqgpt_core.common.errors import InputError

_LONGEST_CHAIN, _MOST_REVISITS = 16, 100_000  # of links in a row; of objects under further names


class Place(NamedTuple):
    """A group or a data set, and the file that it lies in."""

    path: Path
    node: Any


class Dangling(InputError):
    """A soft link to something that is not there."""


class Links:
    """Finds the data sets of a file. HDF5 itself would follow a link to anywhere."""

    def __init__(self, path: Path, file: BinaryIO, stack: ExitStack) -> None:
        self._folder, self._stack = path.parent.resolve(), stack
        self.root = Place(path, stack.enter_context(h5py.File(file)))
        self.files = {path.resolve(): self.root}
        self._visits: Counter[Any] = Counter()
        self.datasets: dict[str, Place] = {}
        self.faults: dict[str, InputError] = {}  # why the link of that name was not followed
        self.sources: set[Any] = set()  # the data sets that virtual ones are made of
        self._walk("", self.root, ())

    def values(self, place: Place, key: Any = ()) -> np.ndarray:
        """Return `node[key]`. What a virtual data set has no source for is masked."""
        if not place.node.is_virtual:
            return place.node[key]
        with h5py.File(place.path, locking=False) as root:  # it finds the sources by its own path
            array = root[place.node.name][key]
        with h5py.File(io.BytesIO(), "w") as scratch:
            covered = scratch.create_dataset("covered", place.node.shape, "u1")
            for source in place.node.virtual_sources():
                ones = np.ones(source.vspace.get_select_npoints(), "u1")
                covered.id.write(h5py.h5s.create_simple(ones.shape), source.vspace, ones)
            return np.ma.masked_array(array, covered[() if isinstance(key, str) else key] == 0)

    def _walk(self, prefix: str, group: Place, above: tuple[Any, ...]) -> None:
        for key in group.node:
            try:
                child = self._child(group, key, 0)
                if isinstance(child.node, h5py.Dataset) and child.node.shape:
                    self._check_sources(child, 0)
                    self.datasets[prefix + key] = child
            except InputError as error:
                self.faults[prefix + key] = type(error)(f"{prefix + key!r} {error}")
                continue
            self._visits["again" if child.node in self._visits else child.node] += 1
            if self._visits["again"] > _MOST_REVISITS:
                raise InputError("its links give too many names to its data; save the data alone")
            if isinstance(child.node, h5py.Group) and child.node not in (*above, group.node):
                self._walk(f"{prefix}{key}/", child, (*above, group.node))

    def _child(self, group: Place, key: str, depth: int) -> Place:
        link = group.node.get(key, getlink=True) if isinstance(group.node, h5py.Group) else None
        if link is None or depth > _LONGEST_CHAIN:
            raise Dangling(f"refers to {key!r}, which is not there; mend the link, or delete it")
        if isinstance(link, h5py.SoftLink):
            return self._at(group, link.path, depth + 1)
        if isinstance(link, h5py.ExternalLink):
            return self._in_file(group, link.filename, link.path, depth + 1)
        return Place(group.path, group.node[key])

    def _at(self, place: Place, path: str, depth: int) -> Place:
        if path.startswith("/"):
            place = self.files[place.path.resolve()]
        for key in path.split("/"):
            place = self._child(place, key, depth) if key not in ("", ".") else place
        return place

    def _in_file(self, origin: Place, name: str, inner: str, depth: int) -> Place:
        path = origin.path if name == "." else origin.path.parent / name
        if os.path.isabs(name) and not path.exists():  # as HDF5 does, for a folder that has moved
            path = origin.path.parent / path.name
        if path.resolve() not in self.files:
            if not path.resolve().is_relative_to(self._folder):
                raise InputError(
                    f"refers to {name}, which is outside the file's own folder; "
                    "copy that data into the file, or move it there and mend the link"
                )
            if not (path.is_file() and h5py.is_hdf5(path)):
                raise InputError(f"refers to {name}, an HDF5 file that is not there; put it back")
            file = self._stack.enter_context(path.open("rb"))
            self.files[path.resolve()] = Place(path, self._stack.enter_context(h5py.File(file)))
        try:
            return self._at(self.files[path.resolve()], inner, depth)
        except Dangling:
            raise InputError(f"refers to {inner!r} in {name}, which lacks it; mend that") from None

    def _check_sources(self, place: Place, depth: int) -> None:
        """Refuse a missing source, for which HDF5 would give a fill value and no error."""
        if place.node.external:
            raise InputError("is kept in a raw file beside it; bring it in with h5repack -l CONTI")
        for source in place.node.virtual_sources() if place.node.is_virtual else ():
            if "%" in source.file_name + source.dset_name or depth > _LONGEST_CHAIN:
                raise InputError("names its sources by a pattern, or in a circle; save it plainly")
            found = self._in_file(place, source.file_name, source.dset_name, 0)
            if not isinstance(found.node, h5py.Dataset):
                raise InputError(f"is made of {source.dset_name!r}, which is no array; mend that")
            if found.node not in self.sources or depth:
                self._check_sources(found, depth + 1)
            self.sources.add(found.node)
