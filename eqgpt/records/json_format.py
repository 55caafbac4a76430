"""A result as JSON, in the format that docs/your-data.md describes."""

import json
import math
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame
from eqgpt_core.language.notation import Term, term_text

from ..language.printing import equation_expanded
from .record import Alternative, Diagnostics, FittedTerm, HeldOutError, Record, weights

FORMAT = 1
Kind = TypeVar("Kind", bound=Record)


def to_dict(result: Record) -> dict[str, Any]:
    alternatives = [
        {
            "equation": other.equation,
            "expanded": equation_expanded(weights(other.terms), result.frame),
            "score": other.score,
            "rival": other.rival,
            "held_out_error": other.error,
            "terms": _dump_terms(other.terms),
        }
        for other in result.alternatives
    ]
    record = {
        "format": FORMAT,
        "equation": result.equation,
        "compact": result.compact,
        "expanded": result.expanded,
        "latex": result.latex,
        "terms": _dump_terms(result.terms),
        "parameters": result.parameters,
        "adequate": result.adequate,
        "inseparable": result.inseparable,
        "missing_term": result.missing_term,
        "verdict": result.verdict,
        "reason": result.reason,
        "alternatives": alternatives,
        "runs": [_dump_terms(run) for run in result.runs],
        "pooled": result.pooled,
        "held_out": result.held_out,
        "coupled": [to_dict(other) for other in result.coupled],
        "coords": result.frame.axes,
        "fields": result.frame.fields,
        "time": result.frame.time,
        "units": dict(result.frame.units),
        "dropped": result.dropped,
        "notes": result.notes,
        "noise": result.noise,
        "noise_model": result.noise_model,
        "misfit": result.misfit,
        "settings": result.settings,
        "seconds": result.seconds,
    }
    return _plain(record)


def save(result: Record, path: Path) -> None:
    record = _whole(result)
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load(path: str | Path, kind: type[Kind]) -> Kind:
    remedy = "give a file written by Result.save or eqgpt discover"
    try:
        # From bytes, json detects UTF-16, which is what `--json > file` gives in PowerShell.
        record = json.loads(Path(path).read_bytes())
        if record["format"] == FORMAT:
            return _load(record, kind)
        newer = record["format"] > FORMAT
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}; {remedy}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or not a result ({error!r}); {remedy}") from None
    raise InputError(
        f"{path} has format {record['format']}, and this version reads {FORMAT}; "
        + ("upgrade eqgpt" if newer else remedy)
    )


def _whole(result: Record) -> dict[str, Any]:
    coupled = list(map(_whole, result.coupled))
    return to_dict(result) | {"coupled": coupled, "diagnostics": _plain(result.diagnostics)}


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _dump_terms(terms: tuple[FittedTerm, ...]) -> list[dict[str, Any]]:
    # `factors` is what is read back: a user's name such as `Time (s)` need not parse.
    return [
        {
            "term": t.text,
            "coefficient": t.coefficient,
            "interval": t.interval,
            "unit": t.unit,
            "factors": t.term,
        }
        for t in terms
    ]


def _load(record: dict[str, Any], kind: type[Kind]) -> Kind:
    alternatives = tuple(
        Alternative(
            _load_terms(a["terms"]),
            _number(a["score"], -math.inf),
            bool(a["rival"]),
            error=_number(a.get("held_out_error")),
        )
        for a in record["alternatives"]
    )
    units = {str(name): str(unit) for name, unit in record.get("units", {}).items()}
    frame = Frame(tuple(record["coords"]), tuple(record["fields"]), record["time"], units)
    diagnostics = record.get("diagnostics")
    return kind(
        frame=frame,
        terms=_load_terms(record["terms"]),
        verdict=record["verdict"],
        reason=str(record["reason"]),
        alternatives=alternatives,
        noise=_number(record["noise"]),
        misfit=_number(record["misfit"]),
        settings=dict(record["settings"]),
        seconds=dict(record["seconds"]),
        diagnostics=None if diagnostics is None else _load_diagnostics(diagnostics, frame),
        dropped=int(record["dropped"]),
        notes=tuple(map(str, record.get("notes", ()))),
        runs=tuple(map(_load_terms, record.get("runs", ()))),
        coupled=tuple(_load(other, kind) for other in record.get("coupled", ())),
        noise_model=str(record.get("noise_model", "")),
        parameters={str(k): _load_parameter(v) for k, v in record.get("parameters", {}).items()},
        adequate=None if record.get("adequate") is None else bool(record["adequate"]),
        inseparable=tuple(tuple(map(str, each)) for each in record.get("inseparable", ())),
        missing_term=str(record.get("missing_term", "")),
        pooled=bool(record.get("pooled")),
        held_out=_load_held_out(held) if (held := record.get("held_out")) else None,
    )


def _load_parameter(entry: dict[str, Any]) -> dict[str, Any]:
    interval = np.array(entry["interval"], float)
    interval = np.where(np.isnan(interval), [-math.inf, math.inf], interval)
    found = {"value": np.array(entry["value"], float).tolist(), "interval": interval.tolist()}
    found |= {"at": list(map(float, entry["at"])), "of": str(entry["of"])} if "at" in entry else {}
    found |= {"unit": str(entry["unit"])} if entry.get("unit") is not None else {}
    return found | ({"runs": list(map(_load_parameter, entry["runs"]))} if "runs" in entry else {})


def _load_held_out(held: dict[str, Any]) -> HeldOutError:
    error, persistence, other = (
        _number(held[key]) for key in ("error", "persistence", "simpler_error")
    )
    return HeldOutError(str(held["parts"]), error, persistence, str(held["simpler"]), other)


def _number(value: Any, missing: float = math.nan) -> float:
    return missing if value is None else float(value)


def _load_term(factors: list[list[Any]]) -> Term:
    term = tuple((str(factor), int(power)) for factor, power in factors)
    term_text(term)  # through the parser, so that a damaged factor is refused now
    return term


def _load_terms(entries: list[dict[str, Any]]) -> tuple[FittedTerm, ...]:
    terms = []
    for entry in entries:
        if (interval := entry["interval"]) is not None:
            interval = (_number(interval[0], -math.inf), _number(interval[1], math.inf))
        terms.append(FittedTerm(_load_term(entry["factors"]), entry["coefficient"], interval))
    return tuple(terms)


def _load_diagnostics(record: dict[str, Any], frame: Frame) -> Diagnostics:
    def array(name: str) -> np.ndarray:
        return np.array(record[name], dtype=float)

    grid_axes = tuple(np.array(axis, dtype=float) for axis in record["grid_axes"])
    shape, mapped = [len(axis) for axis in grid_axes], record.get("residual") is not None
    return Diagnostics(
        points=array("points").reshape(len(record["values"]), len(frame.axes)),
        values=array("values"),
        grid_axes=grid_axes,
        field=array("field").reshape(shape),
        residual=array("residual").reshape(shape) if mapped else None,
        given=None if record.get("given") is None else array("given").reshape(-1, *shape),
        left=array("left"),
        right=array("right").reshape(len(record["left"])),
        rewards=array("rewards"),
        front=tuple(
            (int(size), _number(misfit), tuple(map(_load_term, terms)))
            for size, misfit, terms in record["front"]
        ),
    )
