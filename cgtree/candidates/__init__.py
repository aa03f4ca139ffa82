"""The three sources of candidate splits. In: a Problem. Out: a Proposal."""
