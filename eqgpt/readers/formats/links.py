"""HDF5 would follow a link to anywhere, so each is checked before any data is read."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eqgpt_core.common.errors import InputError


def check_links(path: Path) -> None:
    """Refuse a file that refers to one outside its own folder, by whatever detour."""
    files = [path.parent.resolve() / path.name]
    for here in files:  # the list grows
        links: dict[str, Any] = {}
        with h5py.File(here) as file:
            file.visititems_links(links.__setitem__)
            others = [(n, other) for n, link in links.items() for other in _files(file, n, link)]
        for name, other in others:
            there = _located(here, other)
            if not (there.resolve().is_relative_to(files[0].parent) and there.is_file()):
                raise InputError(
                    f"{name!r} refers to {other}, which is missing or outside the file's own "
                    "folder; copy that data into the file, or move it there and mend the link"
                )
            files += [there] * (there not in files)


def has_holes(node: Any) -> bool:
    """Return whether a virtual data set lacks some source, for which HDF5 would make values up."""
    count = 0
    for source in node.virtual_sources():
        with h5py.File(_located(Path(node.file.filename), source.file_name)) as file:
            count += source.vspace.get_select_npoints() * (source.dset_name in file)
    return count < node.size and not np.isnan(node.fillvalue)


def _files(file: Any, name: str, link: Any) -> list[str]:
    """Return the names of the other files in which a member keeps its data."""
    if isinstance(link, h5py.ExternalLink):
        return [link.filename]
    node = file[name] if isinstance(link, h5py.HardLink) else None
    if getattr(node, "external", None):
        raise InputError(f"{name!r} is kept in a raw file; bring it in with h5repack -l CONTI")
    sources = file[name].virtual_sources() if getattr(node, "is_virtual", False) else []
    return [source.file_name for source in sources if source.file_name != "."]


def _located(here: Path, name: str) -> Path:
    """Look where HDF5 does: beside the file, also if an absolute path's folder has moved."""
    path = here if name == "." else here.parent / name
    path = here.parent / path.name if Path(name).is_absolute() and not path.exists() else path
    return path.parent.resolve() / path.name
