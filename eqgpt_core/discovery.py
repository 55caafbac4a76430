"""The one public call. Input is checked before torch is imported, so that mistakes cost no wait."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from . import __version__
from .errors import InputError
from .language import parse_terms
from .readers import read
from .result import Result
from .settings import METHOD_VERSION, settings_for


def discover(
    data: Any,
    *,
    coords: str | Sequence[str] | None = None,
    fields: str | Sequence[str] | None = None,
    time: str | None = None,
    grid: Mapping[str, Any] | None = None,
    method: str = "default",
    seed: int = 0,
    max_points: int | None = None,
    corpus: str | Path | None = None,
    hold_out: str | None = None,
    device: str = "cpu",
    progress: bool = True,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Find the differential equation that samples of a field obey.

    Args:
        data: a file's path, a mapping of arrays, an array, a DataFrame or an xarray object.
        coords: the names of the axes.
        fields: the names of the fields; the first is the unknown.
        time: which axis is time, if its name does not say.
        grid: axes that the data lacks: name -> (first, last), a vector, or a .npy file.
        method: "default", or "paper" for the method as published.
        seed: the same seed gives the same result on one machine.
        max_points: use at most this many samples, drawn at random.
        corpus: known equations to train the generator on, in place of our catalogue.
        hold_out: an equation, such as "u_t + u*u_x - u_xx", that the generator must not see.
        device: passed to torch; only "cpu" is tested.
        progress: show progress bars on stderr.
        options: changes to the method's settings, which docs/method.md lists.

    Raises:
        InputError: with the cause and the remedy, if the input cannot be used.
    """
    settings = settings_for(method, options)
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {seed!r}; give a whole number from 0 to 2^63 - 1")
    if max_points is not None and not isinstance(max_points, Integral):
        raise InputError(f"max_points is {max_points!r}; give a whole number")
    seed, max_points = int(seed), None if max_points is None else int(max_points)
    observations = read(data, coords, fields, time, grid)
    if max_points is not None:
        observations = observations.sample(max_points, seed)
    unseen = None if hold_out is None else list(parse_terms(hold_out, observations.frame))
    corpus = None if corpus is None else str(corpus)
    record = {
        "version": __version__,
        "method_version": METHOD_VERSION,
        "file": Path(data).name if isinstance(data, str | Path) else None,
        "grid": None if grid is None else dict(grid),
        "points": len(observations),
        "seed": seed,
        "max_points": max_points,
        "corpus": corpus,
        "hold_out": hold_out,
        "device": device,
    }

    from .pipeline import run

    return run(observations, settings, seed, corpus, unseen, device, progress, record)
