"""Reads the public tables from a folder that holds them under these file names."""

from pathlib import Path

import pandas as pd

FILES = {  # file, target, columns that are not features, options for reading
    "adult": ("adult.csv", "income", [], {"na_values": "?"}),
    "compas": ("compas_two_year.csv", "two_year_recid", [], {}),
    "hand_postures": ("hand_postures_subset.csv.gz", "Class", ["User"], {"na_values": "?"}),
    "kddcup99": ("kddcup99_10pct.csv.gz", "x41", [], {"names": [f"x{i}" for i in range(42)]}),
    "penguins": ("penguins.csv", "species", [], {}),
    "skin": ("skin.csv.gz", "class", [], {}),
    "titanic": ("titanic.csv", "survived", ["alive"], {}),
}


def load_table(folder, name):
    """A raw frame and its labels."""
    file, target, dropped, options = FILES[name]
    frame = pd.read_csv(Path(folder) / file, **options)
    return frame.drop(columns=[target, *dropped]), frame[target].to_numpy()


def one_hot(frame):
    """What a library for numbers alone needs: a column for each category, and medians for missing numbers."""
    numbers = pd.get_dummies(frame).astype(float)
    return numbers.fillna(numbers.median()).fillna(0).to_numpy()
