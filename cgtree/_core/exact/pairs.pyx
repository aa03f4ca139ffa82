"""The last two levels of a tree. One pass over a child axis finds its best split under 15 splits of the parent.

A side loses no less when rows join it. So between two measured thresholds, the left side of the first and the right
side of the second bound every tree, and a child axis that cannot take part in a better one is dropped.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from cgtree._core.common cimport NO_FEATURE, add_member, goes_left, raised
from cgtree._core.exact.nodes cimport LEFT, RIGHT, offer
from cgtree._core.exact.stumps cimport Found
from cgtree._core.exact.table cimport PASS

import numpy as np


cdef enum:
    SPLITS = WIDTH - 1           # in one pass
    GAPS = 7                     # that share one pass
    MOST_GAPS = 20 * WIDTH       # each pass cuts a gap in three or more, and adds fewer than WIDTH
    ALIGNMENT = 64
    SCAN = 60, GAP_AXIS = 4      # work, beside that for each row and cell


@cython.final
cdef class Pairs:
    """One object serves one thread."""

    def __init__(self, Table table, Py_ssize_t n_rows, amounts, bint portable):
        """`amounts` are the rows' weights as lanes.h takes them, in a type that holds their sums."""
        cdef const uint8_t[::1] amount_bytes = amounts.view(np.uint8)
        cdef Py_ssize_t axis, n_axes = table.n_axes, n_lines = 4, line = WIDTH * sizeof(double)
        self.table, self.stumps, self.arrays = table, Stumps(table), [amounts]
        self.lanes, self.columns = choose_lanes(amounts.itemsize, portable), <Column*>self.allocate(n_axes * sizeof(Column))
        cdef Item* items = <Item*>self.allocate(n_axes * n_rows * sizeof(Item))
        cdef Cell* cells = <Cell*>self.allocate(n_axes * (n_rows + 1) * sizeof(Cell))
        for axis in range(n_axes):
            self.columns[axis] = Column(items + axis * n_rows, cells + axis * (n_rows + 1), 0, 0, table.axes[axis].categorical)
            n_lines = max(n_lines, table.axes[axis].categorical * (table.axes[axis].n_codes + 2))
        self.keys, self.wanted = <uint8_t*>self.allocate(table.n_rows), <uint8_t*>self.allocate(n_axes)
        self.cuts.rows = <uint32_t*>self.allocate((n_rows + 1) * sizeof(uint32_t))
        self.cuts.top = <double*>self.allocate((n_rows + 1) * sizeof(double))
        self.losses, self.gaps = <double*>self.allocate(2 * n_axes * line), <Gap*>self.allocate(MOST_GAPS * sizeof(Gap))
        self.gap_floors = <double*>self.allocate((MOST_GAPS + GAPS) * 2 * (n_axes + 1) * sizeof(double))
        self.scan.amounts, self.scan.keys, self.scan.stop = &amount_bytes[0], self.keys, &table.stop[0]
        if not table.diagonal:
            self.scan.gain = &table.gain[0, 0]
        self.scan.n_labels, self.scan.lead, self.scan.gini = table.n_labels, table.lead, table.gini
        self.scan.masks, self.scan.sums = self.allocate(WIDTH * line), self.allocate((n_rows + 1) * WIDTH * amounts.itemsize)
        self.scan.scratch = self.allocate((n_lines * table.n_labels + n_rows * table.gini) * line)
        memset(self.scan.sums, 0, WIDTH * amounts.itemsize)
        self.row_work = 0.4 + 0.2 * amounts.itemsize
        self.cell_work = 40 if table.gini else amounts.itemsize * (0.25 if table.lead else 1.25 if table.diagonal else table.n_labels)

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL:
        """Aligned memory that lasts as long as this object."""
        cdef uint8_t[::1] array = np.empty(n_bytes + ALIGNMENT, np.uint8)
        self.arrays.append(array)
        return &array[0] + -<size_t>&array[0] % ALIGNMENT

    cdef bint halted(self) noexcept nogil:
        """Once this is true, all results are void."""
        return self.stumps.work > self.max_work or raised(&self.table.stop[0])

    cdef void load(self, Node node) noexcept nogil:
        """Turn to a node's rows."""
        cdef Py_ssize_t axis
        self.rows, self.n_rows = <void*>node, node.n_rows
        for axis in range(self.table.n_axes):
            self.columns[axis].n_items = 0

    cdef void list_cells(self, Py_ssize_t axis) noexcept nogil:
        """Make a cell of each run of rows with one tag."""
        cdef const Entry* entries = self.sorted_by(axis)
        cdef const uint32_t* codes = self.table.axes[axis].codes
        cdef Item* items = self.columns[axis].items
        cdef Cell* cells = self.columns[axis].cells
        cdef Py_ssize_t i, begin, n = 0
        cdef uint32_t tag = entries[0].tag + 1
        for i in range(self.n_rows):
            cells[n].opens = <int32_t>i  # for now, where the cell begins
            n += entries[i].tag != tag
            tag, items[i] = entries[i].tag, Item(entries[i].row, <uint32_t>(n - 1))
        for i in range(0 if self.table.lead else n):
            begin = cells[i].opens
            cells[i].kind = self.table.kind[entries[begin].row]
            cells[i].opens = begin == 0 or codes[entries[begin].row] != codes[entries[begin - 1].row]
        self.columns[axis].n_items, self.columns[axis].n_cells = self.n_rows, n
        self.stumps.work += self.n_rows + n

    cdef double best_stump(self, const Split* parent, bint left, const double* floors, Goal* goal) noexcept nogil:
        """Offer the goal each axis's best split of one side of `parent`, or of all the node's rows if that is NULL.

        `floors`, if given, bounds the loss on every axis, at intervals of two vectors. Returns the best loss.
        """
        cdef const Entry* entries
        cdef uint32_t* picked = &self.stumps.picked[0]
        cdef Py_ssize_t axis, i, n
        cdef double losses[2]
        cdef int leaves[2]
        cdef double top
        cdef Found found
        leaves[LEFT], leaves[RIGHT], losses[RIGHT] = 1, 1, 0
        for axis in range(self.table.n_axes):
            if (floors[2 * WIDTH * axis] if floors else self.table.charges[axis]) >= goal.target or self.halted():
                continue
            entries, n, top = self.sorted_by(axis), 0, 0
            for i in range(self.n_rows):
                picked[n] = entries[i].row
                n += not parent or goes_left(parent, self.table.codes[parent.feature, entries[i].row]) == left
            for i in range(n):
                top += self.table.top[picked[i]]
            self.stumps.search_picked(&self.table.axes[axis], n, goal.strict, &found)
            losses[LEFT] = top - found.gain
            if found.split.feature != NO_FEATURE:
                offer(goal, &found.split, self.table.charges[axis], losses, leaves)
            if top - found.upper + self.table.charges[axis] < goal.target:
                self.doubt = max(self.doubt, found.upper - found.gain)
        return goal.best

    cdef double search(self, Py_ssize_t axis, const int* leaves, Goal* goal) noexcept nogil:
        """Offer the goal the best tree whose root splits an axis and whose sides have at most one or two `leaves`.

        Returns a bound on the loss of those trees.
        """
        cdef Py_ssize_t i, first = 1, last
        cdef Py_ssize_t n_children = self.table.n_axes if leaves[LEFT] + leaves[RIGHT] > 2 else 1  # any scan finds a leaf's loss
        self.axis, self.leaves[LEFT], self.leaves[RIGHT], self.lowest = axis, leaves[LEFT], leaves[RIGHT], INFINITY
        (<Node>self.rows).list_cuts(axis, &self.cuts)
        self.stumps.work += PASS * self.n_rows
        self.n_gaps, last = 0, self.cuts.n - 1
        if self.table.axes[axis].categorical:
            for i in range(self.table.n_axes):
                self.wanted[i] = i < n_children
            self.search_subsets(goal)
            return self.lowest
        if goal.strict:
            (<Node>self.rows).allowed_cuts(axis, &self.cuts, &first, &last)
        if first <= last:
            self.gaps[0], self.n_gaps = Gap(first, last, self.gap_floors), 1
            for i in range(self.table.n_axes + 1):
                self.gap_floors[2 * i] = self.gap_floors[2 * i + 1] = INFINITY if n_children <= i < self.table.n_axes else 0
        while self.n_gaps and not self.halted():
            self.divide_gaps(goal)
        return self.lowest

    cdef void measure(self) noexcept nogil:
        """Scan the wanted child axes. A side's loss on an axis is that of a leaf, if no split pays or is permitted."""
        cdef Py_ssize_t axis, side, lane
        cdef const Column* column
        cdef double* losses
        cdef double charge, n_scans
        for side in range(2):
            for lane in range(WIDTH):
                self.least[side][lane] = INFINITY
        for axis in range(self.table.n_axes):
            if not self.wanted[axis] or self.halted():
                continue
            column = &self.columns[axis]
            if not column.n_items:
                self.list_cells(axis)
            self.lanes.scan(&self.scan, column, self.losses + 2 * WIDTH * axis)
            for side in range(2):
                losses = self.losses + (2 * axis + side) * WIDTH
                charge = self.table.charges[axis] if self.leaves[side] > 1 else INFINITY
                for lane in range(WIDTH):
                    losses[lane] = min(losses[lane] + charge, self.scan.leaf[side][lane])
                for lane in range(WIDTH):
                    self.least[side][lane] = min(self.least[side][lane], losses[lane])
            n_scans = column.n_cells
            if column.categorical and not self.table.lead:
                n_scans = self.table.axes[axis].n_codes
                n_scans = self.table.n_labels * (2.0**n_scans / 8 if self.table.gini else n_scans * self.table.n_labels / 8)
            self.stumps.work += <int64_t>(SCAN + self.row_work * column.n_items + self.cell_work * n_scans)

    cdef void consider(self, Py_ssize_t lane, const Split* split, Goal* goal) noexcept nogil:
        """Offer the goal the best tree under a lane's split. If leaves can be too small, it is sought row by row."""
        cdef double charge = self.table.charges[self.axis]
        cdef double losses[2]
        cdef Py_ssize_t side, axis
        cdef Goal own
        losses[LEFT], losses[RIGHT] = self.least[LEFT][lane], self.least[RIGHT][lane]
        if goal.strict and not (<Node>self.rows).allows(split, True):
            return
        for side in range(2 * goal.strict):
            own, losses[side] = goal[0], self.scan.leaf[side][lane]
            own.best, own.target = losses[side], min(losses[side], goal.target - charge - losses[1 - side])
            for axis in range(self.table.n_axes):
                if not self.wanted[axis]:
                    self.losses[(2 * axis + side) * WIDTH + lane] = INFINITY
            if self.leaves[side] > 1:
                losses[side] = self.best_stump(split, side == LEFT, self.losses + side * WIDTH + lane, &own)
        offer(goal, split, charge, losses, self.leaves)

    cdef void search_subsets(self, Goal* goal) noexcept nogil:
        """Try every subset of a few categories. The last one always goes right."""
        cdef const Entry* entries = self.sorted_by(self.axis)
        cdef Py_ssize_t n = self.cuts.n, n_subsets = 1 << (n - 1), key, lane, turn, first, i
        cdef uint32_t bits
        cdef double loss
        cdef Split split
        for key in range(n):
            for i in range(self.cuts.rows[key], self.cuts.rows[key + 1]):
                self.keys[entries[i].row] = <uint8_t>key
        for turn in range((n_subsets + SPLITS - 2) // SPLITS):
            first = 1 + turn * SPLITS
            memset(self.scan.top, 0, sizeof(self.scan.top))
            for key in range(n):
                bits = 1u << SPLITS
                for lane in range(SPLITS):
                    bits |= ((first + lane) >> key & 1) << lane
                    self.scan.top[not (bits >> lane & 1)][lane] += self.cuts.top[key + 1] - self.cuts.top[key]
                self.lanes.set_mask(&self.scan, key, bits)
            self.measure()
            for lane in range(0 if self.halted() else min(SPLITS, n_subsets - first)):
                loss = self.table.charges[self.axis] + self.least[LEFT][lane] + self.least[RIGHT][lane]
                self.lowest = min(self.lowest, loss)
                if loss < goal.target:
                    memset(&split, 0, sizeof(Split))
                    split.feature, split.categorical = self.table.axes[self.axis].feature, True
                    for key in range(n):
                        if (first + lane) >> key & 1:
                            add_member(&split, (<Node>self.rows).code_before(self.axis, &self.cuts, key + 1))
                    self.consider(lane, &split, goal)

    cdef void divide_gaps(self, Goal* goal) noexcept nogil:
        """Spread the lanes over the last few gaps, measure there, and put the parts that stay open in their place."""
        cdef const Entry* entries = self.sorted_by(self.axis)
        cdef Py_ssize_t n_axes = self.table.n_axes, n_taken = min(self.n_gaps, GAPS), n_lanes = 0, begin = 0
        cdef Py_ssize_t width = 2 * (n_axes + 1), g, i, n, size, lane, axis, best = 0
        cdef Py_ssize_t at[WIDTH]
        cdef Py_ssize_t ends[GAPS]
        cdef Gap taken[GAPS]
        cdef uint8_t* keys = self.keys
        cdef double loss[WIDTH]
        cdef Split split
        self.n_gaps -= n_taken
        memset(self.wanted, False, n_axes)
        for g in range(n_taken):
            taken[g] = self.gaps[self.n_gaps + g]
            taken[g].floors = <double*>memcpy(self.gap_floors + (MOST_GAPS + g) * width, taken[g].floors, width * sizeof(double))
            for axis in range(n_axes):
                self.wanted[axis] |= (taken[g].floors[2 * axis] < INFINITY) | (taken[g].floors[2 * axis + 1] < INFINITY)
            size = taken[g].last - taken[g].first + 1
            n = min(size, (SPLITS - n_lanes) // (n_taken - g))
            for i in range(n):
                at[n_lanes + i] = taken[g].first - 1 + (i + 1) * (size + 1) // (n + 1)
            ends[g] = n_lanes = n_lanes + n
        for lane in range(WIDTH):
            i = at[lane] if lane < n_lanes else self.cuts.n
            self.scan.top[LEFT][lane], self.scan.top[RIGHT][lane] = self.cuts.top[i], self.cuts.top[self.cuts.n] - self.cuts.top[i]
            self.lanes.set_mask(&self.scan, lane, <uint32_t>-1 << lane)
            n = self.cuts.rows[i]
            for i in range(begin, n):
                keys[entries[i].row] = <uint8_t>lane
            begin = n
        self.measure()
        self.stumps.work += self.n_rows // 2 + WIDTH * (SCAN // 4 + GAP_AXIS * n_axes)
        if self.halted():
            return
        for lane in range(WIDTH):
            loss[lane] = self.table.charges[self.axis] + self.least[LEFT][lane] + self.least[RIGHT][lane]
        for lane in range(n_lanes):
            best = lane if loss[lane] < loss[best] else best
        self.lowest = min(self.lowest, loss[best])
        for i in range(n_lanes):
            lane = (best + i) % n_lanes
            if loss[lane] < goal.target:
                split = (<Node>self.rows).threshold(self.axis, &self.cuts, at[lane])
                self.consider(lane, &split, goal)
        lane = 0
        for g in range(n_taken):
            self.push_gap(taken[g].first, at[lane] - 1, &taken[g], -1, lane, goal)
            for lane in range(lane + 1, ends[g]):
                self.push_gap(at[lane - 1] + 1, at[lane] - 1, &taken[g], lane - 1, lane, goal)
            lane = ends[g]
            self.push_gap(at[lane - 1] + 1, taken[g].last, &taken[g], lane - 1, -1, goal)

    cdef void push_gap(self, Py_ssize_t first, Py_ssize_t last, const Gap* old, Py_ssize_t before, Py_ssize_t after,
                       const Goal* goal) noexcept nogil:
        """Keep the part of an old gap between two lanes, unless it is ruled out. Lane -1 is the old gap's own end."""
        cdef Py_ssize_t axis, side, n_axes = self.table.n_axes
        cdef double* floors = self.gap_floors + self.n_gaps * 2 * (n_axes + 1)
        cdef double* least = floors + 2 * n_axes
        cdef double floor, bound, charge = self.table.charges[self.axis], lowest = self.lowest
        cdef Py_ssize_t lanes[2]
        if first > last:
            return
        lanes[LEFT], lanes[RIGHT] = before, after
        for side in range(2):
            least[side] = old.floors[2 * n_axes + side] if lanes[side] < 0 else self.least[side][lanes[side]]
        if charge + least[LEFT] + least[RIGHT] >= goal.target:
            self.lowest = min(lowest, charge + least[LEFT] + least[RIGHT])
            return
        for side in range(2):
            for axis in range(n_axes):
                floor = old.floors[2 * axis + side]
                if lanes[side] >= 0 and floor < INFINITY:
                    floor = self.losses[(2 * axis + side) * WIDTH + lanes[side]]
                bound = charge + floor + least[1 - side]
                floors[2 * axis + side] = floor if bound < goal.target else INFINITY
                lowest = min(lowest, INFINITY if bound < goal.target else bound)
        self.gaps[self.n_gaps], self.lowest = Gap(first, last, floors), lowest
        self.n_gaps += 1
