"""Learns a tree of depth 3 on the Wisconsin breast cancer data, which scikit-learn ships, and sets it beside CART's."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_validate
from sklearn.tree import DecisionTreeClassifier

from cgtree import CGTreeClassifier

DEPTH = 3

data = load_breast_cancer(as_frame=True)
X, y = data.data, data.target_names[data.target]
tree, cart = CGTreeClassifier(max_depth=DEPTH), DecisionTreeClassifier(max_depth=DEPTH, random_state=0)

print(f"Breast cancer: {len(X)} rows, {X.shape[1]} columns, depth {DEPTH}\n")
print(tree.fit(X, y).export_text())
print(f"Status: {tree.result_.status}\n")
print(f"{'Accuracy':8}{'training':>10}{'held out (5 folds)':>21}")
for name, model in (("cgtree", tree), ("CART", cart.fit(X, y))):
    held_out = cross_validate(model, X, y, cv=5)["test_score"].mean()
    print(f"{name:8}{model.score(X, y):10.1%}{held_out:21.1%}")
