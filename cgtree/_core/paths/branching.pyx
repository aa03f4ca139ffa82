"""Branch and bound over the table of paths, for trees whose leaves are tied together by constraints."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, raised
from cgtree._core.monotone cimport Domain, compare_leaves

import numpy as np

cdef enum:
    MAX_POINTS = 16
    MAX_NODES = 511
    LOOKS_A_STEP = 16, LEAVES_A_STEP = 8  # work is counted in steps, of which one decision is one

cdef double LEVEL = 1e-12  # shares that differ by less are equal


@cython.final
cdef class Branching:
    """With the limits priced in, the best subtree below each line of the table bounds all trees through that line.

    Several sets of prices, or *points*, are kept at once, and the least of their bounds counts. A tree is written as
    one decision a node: a place in S_j, or -1 less the verdict for a leaf.
    """

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] sizes, side_verdict
    cdef const int32_t[:, ::1] features, labels
    cdef const double[:, ::1] totals, gains, side
    cdef const double[::1] side_limit, per_leaf, constants
    cdef const double[:, :, ::1] prices
    cdef const uint8_t[::1] stop, banned
    cdef double penalty, step, floor
    cdef Py_ssize_t n_inner, n_kinds, n_points, max_leaves, max_features, n_used, budget
    cdef double[:, ::1] future, scores
    cdef int32_t[::1] uses, decisions, found
    # The nodes that have rows, in the order in which they are decided, and the line of each.
    cdef int32_t queue[MAX_NODES]
    cdef int64_t line_of[MAX_NODES]
    cdef readonly Py_ssize_t work
    cdef double value
    cdef const double[:, ::1] costs       # [node, place in S_j]: of a split that divides rows
    cdef const uint8_t[::1] must_split    # by node
    cdef bint gini                        # whether two leaves of one label can be worth more than one
    # For monotone constraints only: the splits by [node, place], the columns, and each line's share to keep in order.
    cdef bint monotone
    cdef const int32_t[:, :, ::1] splits
    cdef const int32_t[:, ::1] domains
    cdef const double[::1] risk
    cdef int32_t[:, ::1] tree

    def __init__(self, starts, sizes, features, totals, gains, labels, side, side_verdict, side_limit, penalty, stop,
                 costs, must_split, gini):
        self.costs, self.must_split, self.gini = costs, must_split, gini
        self.starts, self.sizes, self.features, self.totals = starts, sizes, features, totals
        self.gains, self.labels, self.penalty, self.stop = gains, labels, penalty, stop
        self.side, self.side_verdict, self.side_limit = side, side_verdict, side_limit
        self.n_inner, self.n_kinds = len(sizes), totals.shape[1] - 1
        self.uses = np.zeros(features.max() + 2, np.int32)
        self.decisions = np.zeros(2 * self.n_inner + 1, np.int32)
        self.scores = np.empty((2 * self.n_inner + 1, features.shape[1] + gains.shape[1]))
        self.future = np.empty((0, 0))

    def keep_order(self, splits, domains, risk):
        """From now on, `search` takes only trees that are monotone in their labels and in `risk`."""
        self.splits, self.domains, self.risk, self.monotone = splits, domains, risk, True
        self.tree = np.zeros((self.n_inner, SPLIT_WORDS), np.int32)

    def fill(self, prices, per_leaf, constants, banned):
        """Solve every subproblem at each point, without the banned columns. Returns the values by [line, point].

        `prices` is by [verdict, kind, point], for the first verdicts only. Lines that no tree reaches are not written.
        """
        if len(per_leaf) > MAX_POINTS:
            raise ValueError(f"At most {MAX_POINTS} points fit.")
        self.prices, self.per_leaf, self.constants, self.banned = prices, per_leaf, constants, banned
        self.n_points = len(per_leaf)
        if self.future.shape[1] != self.n_points:
            self.future = np.zeros((self.totals.shape[0], self.n_points))
        with nogil:
            self.solve(0, 0)
        return np.asarray(self.future)

    def dive(self):
        """The decisions of the best tree at the first point, whether or not it keeps within the limits."""
        cdef Py_ssize_t node, a, verdict, left, right, head = 0, tail = 1
        cdef int64_t line
        cdef double best
        cdef double values[MAX_POINTS]
        self.queue[0], self.line_of[0] = 0, 0
        self.decisions[:] = -1
        while head < tail:
            node, line, best = self.queue[head], self.line_of[head], -INFINITY
            head += 1
            for verdict in range(self.gains.shape[1]):
                self.as_leaf(line, verdict, values)
                if values[0] > best:
                    best, self.decisions[node] = values[0], -1 - verdict
            for a in range(self.n_options(node, line)):
                left, right = self.child(node, line, a, 0), self.child(node, line, a, 1)
                values[0] = self.future[left, 0] + self.future[right, 0] - self.cost(node, a, left, right)
                if self.may_split(node, a, left, right) and values[0] > best:
                    best, self.decisions[node] = values[0], a
            if self.decisions[node] >= 0:
                tail = self.enqueue(node, line, self.decisions[node], tail)
        return np.array(self.decisions)

    def search(self, double floor, double step, Py_ssize_t max_leaves, Py_ssize_t max_features, Py_ssize_t budget):
        """The decisions of the best allowed tree worth at least `floor`, or None; and whether the search was whole.

        Each tree found must beat the last by `step`. The search gives up once `work` passes `budget`.
        """
        cdef double bounds[MAX_POINTS]
        cdef Py_ssize_t point
        self.floor, self.step, self.budget, self.value, self.n_used = floor, step, budget, -INFINITY, 0
        self.max_leaves, self.max_features = max_leaves, max_features
        self.found = np.empty_like(self.decisions)
        self.queue[0], self.line_of[0] = 0, 0
        for point in range(self.n_points):
            bounds[point] = self.constants[point] + self.future[0, point]
        with nogil:
            self.branch(0, 1, 1, bounds)
        return (np.asarray(self.found) if self.value > -INFINITY else None), not self.spent()

    cdef inline bint spent(self) noexcept nogil:
        return self.work > self.budget or raised(&self.stop[0])

    cdef inline bint has_rows(self, int64_t line) noexcept nogil:
        return self.totals[line, self.n_kinds] > 0

    cdef inline int64_t child(self, Py_ssize_t node, int64_t line, Py_ssize_t a, Py_ssize_t side) noexcept nogil:
        return self.starts[2 * node + 1 + side] + (line - self.starts[node]) * self.sizes[node] + a

    cdef inline Py_ssize_t n_options(self, Py_ssize_t node, int64_t line) noexcept nogil:
        """Rows that are too few for a leaf are too few for several."""
        return self.sizes[node] if node < self.n_inner and (self.gains[line, 0] > -INFINITY or self.must_split[node]) else 0

    cdef inline double cost(self, Py_ssize_t node, Py_ssize_t a, int64_t left, int64_t right) noexcept nogil:
        return self.costs[node, a] if self.costs[node, a] and self.has_rows(left) and self.has_rows(right) else 0

    cdef inline bint may_split(self, Py_ssize_t node, Py_ssize_t a, int64_t left, int64_t right) noexcept nogil:
        """A split that passes all rows on uses no column, and helps only if a further one can follow."""
        if self.has_rows(left) and self.has_rows(right):
            return not self.banned[self.features[node, a]]
        return 2 * node + 1 < self.n_inner and not self.must_split[node]

    cdef inline Py_ssize_t enqueue(self, Py_ssize_t node, int64_t line, Py_ssize_t a, Py_ssize_t tail) noexcept nogil:
        """Queue a split's children that have rows, and return the queue's new end."""
        cdef Py_ssize_t side
        for side in range(2):
            if self.has_rows(self.child(node, line, a, side)):
                self.queue[tail], self.line_of[tail] = <int32_t>(2 * node + 1 + side), self.child(node, line, a, side)
                self.decisions[2 * node + 1 + side] = 0  # no leaf, so far
                tail += 1
        return tail

    cdef inline void as_leaf(self, int64_t line, Py_ssize_t verdict, double* values) noexcept nogil:
        """Write each point's value for a leaf with this verdict."""
        cdef Py_ssize_t point, kind, n_points = self.n_points
        cdef double weight, gain = self.gains[line, verdict]
        cdef const double* prices
        for point in range(n_points):
            values[point] = gain - self.per_leaf[point]
        if verdict < self.prices.shape[0]:
            for kind in range(self.n_kinds):
                weight, prices = self.totals[line, kind], &self.prices[verdict, kind, 0]
                if weight:
                    for point in range(n_points):
                        values[point] -= weight * prices[point]

    cdef void solve(self, Py_ssize_t node, int64_t line) noexcept nogil:
        """Fill in `future`: each point's value of the best subtree below a line."""
        cdef double* best = &self.future[line, 0]
        cdef double values[MAX_POINTS]
        cdef Py_ssize_t point, verdict, a, n_points = self.n_points
        cdef int64_t left, right
        cdef double cost
        self.work += 1
        for point in range(n_points):
            best[point] = -INFINITY if self.has_rows(line) else 0
        if not self.has_rows(line):
            return
        for verdict in range(self.gains.shape[1]):
            self.as_leaf(line, verdict, values)
            for point in range(n_points):
                best[point] = max(best[point], values[point])
        for a in range(self.n_options(node, line)):
            left, right = self.child(node, line, a, 0), self.child(node, line, a, 1)
            if self.may_split(node, a, left, right) and not raised(&self.stop[0]):
                self.solve(2 * node + 1, left)
                self.solve(2 * node + 2, right)
                cost = self.cost(node, a, left, right)
                for point in range(n_points):
                    best[point] = max(best[point], self.future[left, point] + self.future[right, point] - cost)

    cdef inline double decide(self, Py_ssize_t node, int64_t line, Py_ssize_t decision, const double* rest,
                              double* bounds) noexcept nogil:
        """Writes each point's bound after a decision, given what the rest of the tree adds, and returns the least."""
        cdef Py_ssize_t point, n_points = self.n_points
        cdef double least = INFINITY
        cdef double cost
        cdef int64_t left, right
        self.work += 1
        if decision < 0:
            self.as_leaf(line, -1 - decision, bounds)
            for point in range(n_points):
                bounds[point] += rest[point]
        else:
            left, right = self.child(node, line, decision, 0), self.child(node, line, decision, 1)
            cost = self.cost(node, decision, left, right)
            for point in range(n_points):
                bounds[point] = rest[point] + self.future[left, point] + self.future[right, point] - cost
        for point in range(n_points):
            least = min(least, bounds[point])
        return least

    cdef bint is_idle(self, Py_ssize_t head, Py_ssize_t verdict) noexcept nogil:
        """Whether a leaf here would leave its parent's split without effect, so that the parent could be the leaf."""
        cdef Py_ssize_t node = self.queue[head], sibling = node - 1 if node % 2 == 0 else node + 1
        cdef int64_t beside
        if node == 0:
            return False
        beside = self.line_of[head] - self.starts[node] + self.starts[sibling]
        if not self.has_rows(beside):
            return True
        return (self.decisions[sibling] < 0 and not self.gini and not self.must_split[(node - 1) // 2]
                and self.labels[beside, -1 - self.decisions[sibling]] == self.labels[self.line_of[head], verdict])

    cdef bint breaks_order(self, Py_ssize_t head, Py_ssize_t verdict) noexcept nogil:
        """Whether a leaf here would be on the wrong side of one that is already decided."""
        cdef Py_ssize_t place, other
        cdef int64_t line = self.line_of[head]
        cdef int order
        for place in range(head if self.monotone else 0):
            other = self.queue[place]
            if self.decisions[other] < 0:
                self.work += 1
                order = compare_leaves(<Split*>&self.tree[0, 0], <Domain*>&self.domains[0, 0], other, self.queue[head])
                if order * (self.labels[line, verdict] - self.labels[self.line_of[place], -1 - self.decisions[other]]) < 0:
                    return True
                if order * (self.risk[line] - self.risk[self.line_of[place]]) < -LEVEL:
                    return True
        return False

    cdef bint is_repeat(self, Py_ssize_t node, int64_t line, Py_ssize_t a, const double* scores) noexcept nogil:
        """Whether an earlier option, just above the last level, makes two leaves with the same totals."""
        cdef Py_ssize_t b, kind
        cdef int64_t left = self.child(node, line, a, 0)
        cdef bint any_column = self.max_features >= self.n_inner
        self.work += a // LOOKS_A_STEP
        for b in range(a if 2 * node + 1 >= self.n_inner and not self.monotone else 0):
            if scores[b] == scores[a] and (any_column or self.features[node, a] == self.features[node, b]):
                for kind in range(self.n_kinds + 1):
                    if self.totals[left, kind] != self.totals[left - a + b, kind]:
                        break
                else:
                    return True
        return False

    cdef void branch(self, Py_ssize_t head, Py_ssize_t tail, Py_ssize_t n_leaves, const double* before) noexcept nogil:
        """`n_leaves` counts each node that is yet to be decided as one."""
        cdef Py_ssize_t place, largest = head
        if head == tail:
            self.accept(tail, n_leaves)
            return
        # The node with the most rows moves the bounds most. Left for last, it would be tried under all small choices.
        for place in range(head + 1, tail):
            if self.totals[self.line_of[place], self.n_kinds] > self.totals[self.line_of[largest], self.n_kinds]:
                largest = place
        self.swap(head, largest)
        self.try_decisions(head, tail, n_leaves, before)
        self.decisions[self.queue[head]] = 0
        self.swap(head, largest)

    cdef inline void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        self.queue[i], self.queue[j] = self.queue[j], self.queue[i]
        self.line_of[i], self.line_of[j] = self.line_of[j], self.line_of[i]

    cdef void try_decisions(self, Py_ssize_t head, Py_ssize_t tail, Py_ssize_t n_leaves,
                            const double* before) noexcept nogil:
        """Try each decision at the head of the queue, the best bound first, and branch on."""
        cdef Py_ssize_t node = self.queue[head], n_verdicts = self.gains.shape[1], point, a, chosen, feature
        cdef int64_t line = self.line_of[head], left, right
        cdef Py_ssize_t n_options = self.n_options(node, line), after
        cdef double rest[MAX_POINTS]
        cdef double bounds[MAX_POINTS]
        cdef double* scores = &self.scores[node, n_verdicts]  # by decision
        for point in range(self.n_points):
            rest[point] = before[point] - self.future[line, point]
        for a in range(-n_verdicts, 0):
            scores[a] = -INFINITY if self.is_idle(head, -1 - a) else self.decide(node, line, a, rest, bounds)
            if scores[a] >= self.floor and self.breaks_order(head, -1 - a):
                scores[a] = -INFINITY
        for a in range(n_options):
            left, right, scores[a] = self.child(node, line, a, 0), self.child(node, line, a, 1), -INFINITY
            if self.has_rows(left) and self.has_rows(right) and (
                n_leaves >= self.max_leaves
                or (self.n_used >= self.max_features and not self.uses[self.features[node, a]])
            ):
                continue
            if self.may_split(node, a, left, right):
                scores[a] = self.decide(node, line, a, rest, bounds)
                if scores[a] >= self.floor and self.is_repeat(node, line, a, scores):
                    scores[a] = -INFINITY
        while not self.spent():
            chosen = -n_verdicts
            self.work += n_options // LOOKS_A_STEP
            for a in range(1 - n_verdicts, n_options):
                if scores[a] > scores[chosen]:
                    chosen = a
            if scores[chosen] < self.floor:
                return
            scores[chosen], self.decisions[node] = -INFINITY, <int32_t>chosen
            self.decide(node, line, chosen, rest, bounds)
            after = self.enqueue(node, line, chosen, tail) if chosen >= 0 else tail
            if self.monotone and chosen >= 0:
                (<Split*>&self.tree[node, 0])[0] = (<Split*>&self.splits[node, chosen, 0])[0]
                self.tree[node, 0] = self.features[node, chosen] if after == tail + 2 else NO_FEATURE
            if after == tail + 2:
                feature = self.features[node, chosen]
                self.n_used += self.uses[feature] == 0
                self.uses[feature] += 1
                self.branch(head + 1, after, n_leaves + 1, bounds)
                self.uses[feature] -= 1
                self.n_used -= self.uses[feature] == 0
            else:
                self.branch(head + 1, after, n_leaves, bounds)

    cdef void accept(self, Py_ssize_t tail, Py_ssize_t n_leaves) noexcept nogil:
        """Keep the decided tree if it reaches the floor and meets the side constraints."""
        cdef Py_ssize_t place, row, kind, node, line, a
        cdef double used, value = -self.penalty * (n_leaves - 1)
        for place in range(tail):
            if self.decisions[self.queue[place]] < 0:
                value += self.gains[self.line_of[place], -1 - self.decisions[self.queue[place]]]
            else:
                node, line, a = self.queue[place], self.line_of[place], self.decisions[self.queue[place]]
                value -= self.cost(node, a, self.child(node, line, a, 0), self.child(node, line, a, 1))
        if value < self.floor:
            return
        for row in range(self.side.shape[0]):
            used = 0
            self.work += 1 + tail // LEAVES_A_STEP
            for place in range(tail):
                if self.decisions[self.queue[place]] == -1 - self.side_verdict[row]:
                    for kind in range(self.n_kinds):
                        used += self.totals[self.line_of[place], kind] * self.side[row, kind]
            if used > self.side_limit[row]:
                return
        self.value, self.floor = value, value + self.step
        self.found[:] = self.decisions
