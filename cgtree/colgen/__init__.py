"""The paper's method. In: a Problem and a Proposal. Out: the best tree over the candidates, and a bound."""
