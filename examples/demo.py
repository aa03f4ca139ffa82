"""Learns a tree on the Wisconsin breast cancer data, which scikit-learn ships, and sets it beside CART on new rows."""

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_validate
from sklearn.tree import DecisionTreeClassifier

from cgtree import CGTreeClassifier

DEPTH = 3
SCORES = ("accuracy", "roc_auc", "neg_brier_score")

data = load_breast_cancer(as_frame=True)
X, y = data.data, data.target_names[data.target]
tree, cart = CGTreeClassifier.predictive(max_depth=DEPTH), DecisionTreeClassifier(max_depth=DEPTH, random_state=0)

print(f"Breast cancer: {len(X)} rows, {X.shape[1]} columns, depth {DEPTH}\n")
print(tree.fit(X, y).export_text())
print("predictive() is for new rows. CGTreeClassifier() gets the most training rows right, and can prove it.")
print("CGTreeClassifierCV() picks that tree's size, where only the classes of new rows matter.\n")
print(f"{'Held out, 5 folds':18}{'accuracy':>10}{'AUC':>8}{'Brier':>8}")
for name, model in (("cgtree", tree), ("CART", cart)):
    folds = cross_validate(model, X, y == "malignant", cv=5, scoring=SCORES)
    accuracy, auc, minus_brier = (folds[f"test_{score}"].mean() for score in SCORES)
    print(f"{name:18}{accuracy:10.1%}{auc:8.3f}{-minus_brier:8.3f}")
