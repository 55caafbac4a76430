"""Run one of sail-kd's searchers through its public API. `cases/peers.py` starts this script.

It runs in sail-kd's own environment, reads FOLDER/grid.npz and writes FOLDER/answer.json.
"""

import json
import sys
import time
from pathlib import Path

import kd
import numpy as np


def search(folder: Path, method: str, order: int, noisy: bool, seed: int, cap: float) -> dict:
    if order > 1 and method != "dlga":
        return {"right_side": [], "seconds": 0.0, "note": "takes no second derivative in time"}
    grid = np.load(folder / "grid.npz")
    dataset = kd.PDEDataset.from_arrays(
        {"x": grid["x"], "t": grid["t"]}, {"u": grid["u"]}, lhs="u_" + "t" * order
    )
    # The others take differences, which need smoothing under noise.
    options: dict = {"savgol_window": 15 if noisy else 0}
    if method == "dlga":  # by default its network alone would outlast the cap many times
        options = {
            "target_lhs_order": order,
            "surrogate_max_epochs": int(20 * cap),
            "training_dtype": "float32",
            "pop_size": 40,
        }
    start = time.perf_counter()
    model = kd.Model(method, generations=10**6, seed=seed, verbose=False, **options)
    equation = model.fit(dataset, max_seconds=cap).result_.equation
    seconds = time.perf_counter() - start
    terms = [(code, scalar.value) for code, scalar in equation.terms] if equation else []
    right_side = [f"({c!r})*({kd.to_sympy(code)})" for code, c in terms if c]
    return {"right_side": right_side, "seconds": seconds, "note": str(equation)}


if __name__ == "__main__":
    folder, method, *numbers = sys.argv[1:]
    order, noisy, seed, cap = map(int, numbers)
    answer = search(Path(folder), method, order, bool(noisy), seed, cap)
    (Path(folder) / "answer.json").write_text(json.dumps(answer), encoding="utf-8")
