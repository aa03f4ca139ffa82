"""Which leaves a monotone tree must keep in order: those between which a row moves as one signed column changes.

A node above a leaf may have NO_FEATURE, for a split that passes all rows on. It does not narrow the leaf.
"""

from libc.stdint cimport int64_t, uint32_t

from cgtree._core.common cimport NO_FEATURE, goes_left

cdef enum:
    MOST_TURNS = 16  # on the ways to two leaves


cdef struct Turn:
    const Split* split
    bint left


def ordered_pairs(const int32_t[:, ::1] tree, const int32_t[:, ::1] domains, leaves):
    """Each (lower, higher) pair of these leaves."""
    pairs = []
    for place, a in enumerate(leaves):
        for b in leaves[:place]:
            order = compare_leaves(<const Split*>&tree[0, 0], <const Domain*>&domains[0, 0], a, b)
            if order:
                pairs.append((a, b) if order > 0 else (b, a))
    return pairs


cdef int compare_leaves(const Split* tree, const Domain* domains, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """1 if leaf a may not be above leaf b, -1 if it may not be below, and 0 if they are free of each other."""
    cdef Turn turns[MOST_TURNS]
    cdef Py_ssize_t i, n_own, n, x = a, y = b, feature
    while (x - 1) // 2 != (y - 1) // 2:
        x, y = ((x - 1) // 2, y) if x > y else (x, (y - 1) // 2)
    feature = tree[(x - 1) // 2].feature  # on which the two part
    if domains[feature].sign == 0:
        return 0
    n_own = list_turns(tree, a, turns)
    n = n_own + list_turns(tree, b, turns + n_own)
    if not (admits(turns, n_own, feature, domains, False) and admits(turns + n_own, n - n_own, feature, domains, False)):
        return 0  # one has only the rows that lack this column, and those have no place in its order
    for i in range(n_own):
        if turns[i].split.feature != feature and not admits(turns, n, turns[i].split.feature, domains, True):
            return 0
    return domains[feature].sign * (1 if x < y else -1)


cdef inline Py_ssize_t list_turns(const Split* tree, Py_ssize_t node, Turn* turns) noexcept nogil:
    cdef Py_ssize_t n = 0
    while node:
        turns[n] = Turn(&tree[(node - 1) // 2], node % 2)
        n, node = n + (turns[n].split.feature != NO_FEATURE), (node - 1) // 2
    return n


cdef bint admits(const Turn* turns, Py_ssize_t n, Py_ssize_t feature, const Domain* domains,
                 bint or_missing) noexcept nogil:
    """Whether some code of a column takes all of these turns."""
    cdef int64_t code, low = 1, high = domains[feature].n_levels
    cdef Py_ssize_t i
    for i in range(n):
        if turns[i].split.feature == feature and not turns[i].split.categorical:
            if turns[i].left:
                high = min(high, <int64_t>turns[i].split.high)
            else:
                low = max(low, <int64_t>turns[i].split.high + 1)
    for code in range(low, high + 1):
        if follows(turns, n, feature, <uint32_t>code):
            return True
    return or_missing and domains[feature].has_missing and follows(turns, n, feature, 0)


cdef inline bint follows(const Turn* turns, Py_ssize_t n, Py_ssize_t feature, uint32_t code) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if turns[i].split.feature == feature and goes_left(turns[i].split, code) != turns[i].left:
            return False
    return True
