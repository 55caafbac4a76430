"""Times that do not advance as their numbers do are refused, and plain ones are read."""

import numpy as np
import pandas as pd
import pytest

from eqgpt import InputError
from eqgpt.readers import read, read_runs


def series(times, name="t"):
    return {name: times, "u": np.sin(np.arange(len(times)))}


def written(form, step, start="2024-03-01 07:13", count=60):
    return pd.date_range(start, periods=count, freq=step).strftime(form).astype(float).to_numpy()


@pytest.mark.parametrize(
    "times",
    [
        written("%H%M", "4min"),
        written("%H%M", "30min", count=32),
        written("%H%M", "10min", "2024-03-01 20:00"),
        written("%H%M", "1min", count=400)[np.random.default_rng(0).random(400) < 0.15],
        written("%H.%M", "5min"),
        written("%H%M%S", "5s"),
        written("%H%M%S", "2min"),
        written("%Y%m%d", "1D"),
        written("%Y%m%d%H%M", "10min"),
    ],
)
def test_the_digits_of_a_clock_are_refused_unless_they_have_a_unit(times):
    with pytest.raises(InputError, match="digits of a clock or a date, such as HHMM"):
        read(series(times))
    assert np.array_equal(read(series(times, "t (s)")).points[:, 0], times)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(60),
        800 + 4 * np.arange(60),
        50 * np.arange(60),
        0.5 * np.arange(60),
        1950 + np.arange(60),
        np.r_[0:60, 200:2000:100],
        np.r_[0:60:10, 100:400:50],
        [0, 5, 10, 15, 30, 45, 120, 240],
        [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 24],
    ],
)
def test_plain_numbers_are_no_clock(times):
    assert np.array_equal(read_runs([series(times)], fewest=3)[0].points[:, 0], times)


def logged(start, step, zone="Europe/Berlin", count=120):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


@pytest.mark.parametrize("probes", [1, 3])
@pytest.mark.parametrize(
    "times",
    [
        logged("2024-03-30 20:00", "15min"),
        logged("2024-10-26 20:00", "10min"),
        logged("2023-03-10", "1h", "America/Chicago"),
        logged("2023-11-03", "1h", "America/Chicago"),
        logged("2024-03-20", "6h"),
        logged("2024-03-30 20:00", "7min"),
    ],
)
def test_a_change_of_the_clocks_is_refused_until_the_times_have_offsets(tmp_path, times, probes):
    hours = (times - times[0]) / pd.Timedelta("1h")
    table = pd.concat(pd.DataFrame({"x": n, "t": times, "u": hours}) for n in range(probes))
    local = table.assign(t=table.t.dt.tz_localize(None))
    local.to_csv(tmp_path / "local.csv", index=False)
    table.to_csv(tmp_path / "zoned.csv", index=False)
    for source in (local, tmp_path / "local.csv"):
        with pytest.raises(InputError, match="clocks were changed; give each time its offset"):
            read(source)
    for data in map(read, (table, tmp_path / "zoned.csv")):
        np.testing.assert_allclose(data.points[:, -1], 3600 * data.values[:, 0])


def test_an_hour_that_is_lost_by_day_or_in_utc_is_only_a_gap():
    times = logged("2024-03-30 20:00", "15min", None)
    assert len(read(series(times[times.hour != 14]))) == 116
    assert len(read(series(times[~times.hour.isin([2, 14])]))) == 112
    assert len(read(series(times[times.hour != 2].tz_localize("UTC")))) == 116
    with pytest.raises(InputError, match="after 2024-10-27 02:"):
        read(series(logged("2024-10-26 20:00", "7min").tz_localize(None)))
