"""criterion="gini", against brute force."""

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.metrics import brier_score_loss
from sklearn.tree import DecisionTreeClassifier

from cgtree import CGTreeClassifier, CGTreeClassifierCV, InfeasibleError, LocalSearch
from tests.brute import best_tree
from tests.colgen.cases import CONSTRAINTS, Case
from tests.new_rows.cases import by_group

pytestmark = pytest.mark.filterwarnings("ignore::cgtree.TrivialTreeWarning")


def gini_case(seed, **options):
    case = Case(seed, **options)
    case.params["criterion"] = "gini"
    return case


@pytest.mark.parametrize("presolve", [True, False], ids=["presolve", "master"])
@pytest.mark.parametrize("seed", range(14))
def test_the_optimiser_finds_the_purest_tree_over_the_candidates(seed, presolve):
    case = gini_case(seed)
    result = case.fit(presolve=presolve).result_
    assert result.status.startswith("optimal")
    assert result.objective == pytest.approx(case.brute_force().objective) == result.bound


@pytest.mark.parametrize("name", CONSTRAINTS)
@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_purest_tree_that_has_allowed_labels(seed, name):
    case = gini_case(seed, depth=2, constraints=[name])
    if (best := case.brute_force()) is None:
        with pytest.raises(InfeasibleError):
            case.fit()
    else:
        assert case.fit().result_.objective == pytest.approx(best.objective)


@pytest.mark.parametrize("seed", range(7))
def test_the_default_source_finds_the_purest_tree_of_all(seed):
    case = gini_case(seed, depth=2)
    case.X[:, 0] += np.random.default_rng(seed).random(len(case.y)).round(1)
    splits = [(column, cut) for column, values in enumerate(case.X.T) for cut in np.unique(values)[:-1]]
    best = best_tree(case.X, case.y, dict.fromkeys(range(3), splits), 2, case.weights, **case.params)
    result = CGTreeClassifier(2, **case.params).fit(case.X, case.y, case.weights).result_
    assert (result.status, result.objective) == ("optimal", pytest.approx(best.objective))


def test_the_search_beats_cart_s_brier_score_and_reports_its_own():
    X, y = make_classification(3000, 30, n_informative=8, flip_y=0.1, random_state=0)
    X[::9, :5] = np.nan
    model = CGTreeClassifier(criterion="gini", candidates=LocalSearch(0.2)).fit(X, y)
    cart = DecisionTreeClassifier(max_depth=4, random_state=0).fit(X, y)
    ours, theirs = (2 * brier_score_loss(y, tree.predict_proba(X)[:, 1]) for tree in (model, cart))
    assert ours < 0.95 * theirs
    assert model.result_.objective == pytest.approx(len(y) * (1 - ours))
    assert model.result_.status == "optimal_over_candidates"
    assert model.result_.objective < model.result_.global_bound


@pytest.mark.parametrize("kind", [CGTreeClassifier, CGTreeClassifierCV])
def test_leaves_of_one_class_stay_apart_if_their_shares_differ(kind):
    X, y = by_group((10, 990), (90, 210))
    model = kind(criterion="gini").fit(X, y)
    assert model.predict_proba([[0], [1]])[:, 1] == pytest.approx([0.01, 0.3])
    assert model.predict([[0], [1]]).tolist() == [0, 0]


@pytest.mark.parametrize("preset", [CGTreeClassifier.patel2024, CGTreeClassifier.firat2020])
def test_the_paper_s_models_refuse_it(preset):
    with pytest.raises(ValueError, match=r'not linear.*pricing="enumerate"'):
        preset(criterion="gini").fit(*by_group((1, 5), (5, 1)))
