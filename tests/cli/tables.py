"""Files for the tests of the command line."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd


def write(content, name="data.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def customers(n=80):
    """A table whose label needs a number with gaps, a category, and a date."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "spend": np.where(rng.random(n) < 0.1, np.nan, rng.uniform(-500, 3000, n).round(2)),
            "city": rng.choice(["Zürich", "Köln, Rhein", "Besançon"], n),
            "since": [dt.date(2024, 1, 1) + dt.timedelta(int(day)) for day in rng.integers(0, 360, n)],
            "member": rng.random(n) < 0.5,
        }
    )
    stays = np.where(frame.city == "Zürich", frame.since > dt.date(2024, 7, 1), frame.spend > 1200)
    return frame.assign(label=np.where(stays, "stays", "leaves"))


def applicants(n=200):
    """Noisy labels that favour one group, so that each constraint binds."""
    rng = np.random.default_rng(1)
    group = rng.choice(["f", "m"], n)
    frame = pd.DataFrame({"a": rng.integers(0, 6, n) + 2 * (group == "m"), "b": rng.integers(0, 6, n), "group": group})
    return frame.assign(y=np.where(frame.a + frame.b + rng.normal(0, 2, n) > 7.5, ">50K", "<=50K"))
