"""A fitted tree as text, rules, SQL, pictures, JSON and a scikit-learn tree."""
