"""The cache gives back what was computed, or computes it again."""

from itertools import count

import numpy as np
import pytest

from eqgpt.storage import cached


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return the number of the computation that an entry came from."""
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path))
    numbers = count()

    def compute():
        return {"first": np.full(3, next(numbers)), "second": np.arange(2.0)}

    def load(about):
        arrays = cached("counts", about, compute)
        assert arrays["second"].tolist() == [0, 1] and len(set(arrays["first"])) == 1
        return arrays["first"][0]

    return load


def test_only_new_settings_are_computed(load):
    assert [load(0.1), load(0.1), load(0.2), load(0.1)] == [0, 0, 1, 0]


def test_no_changed_byte_gives_a_wrong_array(load, tmp_path):
    load("a")
    (path,) = (tmp_path / "counts").iterdir()
    content, numbers = path.read_bytes(), []
    for place in range(0, len(content), 3):
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x41]) + content[place + 1 :])
        numbers.append(load("a"))
    # 0 is the entry itself, where the byte was one that nothing reads, such as its date.
    rebuilt = [number for number in numbers if number]
    assert rebuilt == list(range(1, len(rebuilt) + 1)) and len(rebuilt) > len(numbers) / 2


def test_a_cache_that_takes_no_file_only_warns(load, tmp_path):
    (tmp_path / "counts").write_text("a file, not a folder")
    with pytest.warns(UserWarning, match="EQGPT_CACHE"):
        assert [load("a"), load("a")] == [0, 1]
