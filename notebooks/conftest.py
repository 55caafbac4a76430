"""nbval compares notebook 11 with what it found in the measurements, so it needs those files."""

import pytest

from eqgpt.experiments import laboratory
from eqgpt.experiments.cases.sources import MissingDataError


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    cells = [item for item in items if item.path.name == "11_laboratory_data.ipynb"]
    if not cells:
        return
    try:
        laboratory.flume("train")
        laboratory.flume("test")
        laboratory.rod()
        laboratory.scratch()
    except MissingDataError as error:
        for cell in cells:
            cell.add_marker(pytest.mark.skip(reason=str(error)))
