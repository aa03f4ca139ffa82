"""Reads the paper's train and test splits.

The folder is laid out as `examples/datasets` of github.com/krooonal/col_gen_estimator, branch `dtreedev`.
"""

from pathlib import Path

import numpy as np

N_SPLITS = 5

_FILES = {
    "tic_tac_toe": "small_datasets/tic_tac_toe/given_splits/tic-tac-toe.csv.{part}{split}.csv",
    "diabetes": "small_datasets/pima_indians_diabetes/given_splits/IndiansDiabetes.csv.{part}{split}.csv",
    "car": "medium_datasets/car_evaluation/given_splits/car_evaluation.csv.{part}{split}.csv",
    "seismic": "medium_datasets/seismic_bumps/given_splits/seismic_bumps.csv.{part}{split}.csv",
    "spambase": "medium_datasets/spambase/given_splits/spambase.csv.{part}{split}.csv",
    "satellite": "medium_datasets/statlog_satellite/given_splits/Statlog_satellite.csv.{part}{split}.csv",
    "default_credit": "large_datasets/default_credit/default_credit.csv_{part}_{split}.csv",
    "htru2": "large_datasets/HTRU_2/HTRU_2.csv_{part}_{split}.csv",
    "letter": "large_datasets/letter_recog/letter_recog_transformed.csv_{part}_{split}.csv",
    "magic": "large_datasets/magic04/magic04.csv_{part}_{split}.csv",
    "shuttle": "large_datasets/shuttle/shuttle.trn_{part}_{split}.csv",
}
NAMES = tuple(_FILES)


def load(folder, name, split):
    """X_train, y_train, X_test and y_test of one split, from 0 to 4."""
    train, test = (Path(folder, _FILES[name].format(part=part, split=split)) for part in ("train", "test"))
    return *_read(train), *_read(test)


def _read(path):
    with path.open() as file:
        table = np.loadtxt(file, delimiter=";" if ";" in file.readline() else ",")
    return np.ascontiguousarray(table[:, :-1]), table[:, -1].astype(np.int64)
