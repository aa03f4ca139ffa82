"""The commands that reproduce the paper run on a folder laid out as its data is."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import ablations, paper, paper_speed, report


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A generated set in the place of car, on which 36 of 40 training rows and 20 of 40 test rows can be right."""
    monkeypatch.setattr(report, "RESULTS", tmp_path / "results")
    place = tmp_path / "medium_datasets/car_evaluation/given_splits"
    place.mkdir(parents=True)
    rows = np.arange(40)
    for part, wrong in (("train", 4), ("test", 20)):
        table = pd.DataFrame({"x": rows % 2, "target": rows % 2 ^ (rows < wrong)})
        table.to_csv(place / f"car_evaluation.csv.{part}0.csv", sep=";", index=False)
    return tmp_path


def test_accuracies_are_saved_and_printed_beside_the_published_ones(folder, capsys):
    paper.main([str(folder), "--sets", "car", "--splits", "0", "--depths", "2"])
    assert pd.read_csv(folder / "results/paper.csv")[["train", "test"]].to_numpy().tolist() == [[90, 50]]
    assert "Mean training accuracy: 90.000, published 76.900." in capsys.readouterr().out


def test_every_variant_of_the_ablations_runs(folder, capsys):
    ablations.main([str(folder), "--sets", "car", "--depths", "1"])
    assert pd.read_csv(folder / "results/ablations.csv").train.tolist() == [90] * 11
    assert "| no initial paths |" in capsys.readouterr().out


def test_the_speed_command_fits_with_the_presolve_off_and_on(folder):
    paper_speed.main([str(folder), "--sets", "car"])
    assert pd.read_csv(folder / "results/paper_speed.csv")[["correct_off", "correct_on"]].sum().tolist() == [36, 36]


def test_a_wrong_folder_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit):
        paper.main([str(tmp_path)])
    assert "holds none of small_datasets" in capsys.readouterr().err
