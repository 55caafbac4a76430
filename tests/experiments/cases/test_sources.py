"""Other people's files are checked by hash. A made-up wheel stands in for the real one."""

import hashlib
import zipfile

import pytest

from eqgpt import InputError
from eqgpt.experiments import handbook
from eqgpt.experiments.cases import sources
from eqgpt.experiments.cases.sources import WHEEL, MissingDataError, paper_file, supplied_file

NAME, CONTENT = "field.csv", b"1,2\n3,4\n"


@pytest.fixture(autouse=True)
def index(tmp_path, monkeypatch):
    """A folder that is pip's only index, with a wheel whose hash is the expected one."""
    folder = tmp_path / "index"
    folder.mkdir()
    with zipfile.ZipFile(folder / WHEEL, "w") as wheel:
        wheel.writestr(f"{sources.WHEEL_FOLDER}/{NAME}", CONTENT)
        about = "sail_kd-0.9.0.dist-info"
        wheel.writestr(f"{about}/METADATA", "Metadata-Version: 2.1\nName: sail-kd\nVersion: 0.9.0")
        wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
    for name, content in {NAME: CONTENT, WHEEL: (folder / WHEEL).read_bytes()}.items():
        monkeypatch.setitem(sources.SHA256, name, hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(sources, "BESIDE_CHECKOUT", tmp_path / "beside")
    monkeypatch.setenv("EQGPT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", folder.as_uri())
    monkeypatch.delenv("EQGPT_DATA", raising=False)
    return folder


def test_the_wheel_is_downloaded_once_and_mends_a_damaged_cache(index, tmp_path):
    path = paper_file(NAME)
    assert path == tmp_path / "cache" / "data" / NAME and path.read_bytes() == CONTENT
    (index / WHEEL).unlink()
    path.write_bytes(b"1,2\n")
    assert paper_file(NAME).read_bytes() == CONTENT


def test_a_cache_that_takes_no_file_costs_only_a_download(tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    with pytest.warns(UserWarning, match="EQGPT_CACHE"):
        assert paper_file(NAME).read_bytes() == CONTENT


def test_a_download_with_another_hash_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setitem(sources.SHA256, WHEEL, "0" * 64)
    with pytest.raises(InputError, match="wrong sha256") as refusal:
        paper_file(NAME)
    assert not isinstance(refusal.value, MissingDataError)  # which tests would skip on
    assert not list((tmp_path / "cache" / "data").iterdir())


def test_a_failed_download_names_the_remedy(index):
    (index / WHEEL).unlink()
    with pytest.raises(MissingDataError, match="pip could not download.*set EQGPT_DATA"):
        paper_file(NAME)


def test_a_local_wheel_replaces_the_download(index, tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_DATA", str(index))
    assert paper_file(NAME).read_bytes() == CONTENT
    assert not (tmp_path / "cache" / "data" / WHEEL).exists()


def test_a_changed_local_wheel_is_refused(index, monkeypatch):
    monkeypatch.setenv("EQGPT_DATA", str(index))
    (index / WHEEL).write_bytes(b"something else")
    with pytest.raises(InputError, match="sha256 differs"):
        paper_file(NAME)


@pytest.mark.parametrize("find", [paper_file, supplied_file])
def test_a_local_file_is_used_only_if_it_is_the_published_one(find, tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_DATA", str(tmp_path))
    with pytest.raises(MissingDataError, match="EQGPT_DATA"):
        find(NAME)
    (tmp_path / NAME).write_bytes(CONTENT)
    assert find(NAME) == tmp_path / NAME
    (tmp_path / NAME).write_bytes(CONTENT + b"5,6\n")
    with pytest.raises(InputError, match="sha256 differs"):
        find(NAME)


def test_a_mistyped_folder_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("EQGPT_DATA", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="is not a folder"):
        paper_file(NAME)


def test_an_absent_handbook_is_none_and_a_changed_one_is_refused(tmp_path):
    assert handbook() is None
    (tmp_path / "beside").mkdir()
    (tmp_path / "beside" / "PDE_dataset_0725.xlsx").write_bytes(CONTENT)
    with pytest.raises(InputError, match="sha256 differs"):
        handbook()
