package assembly

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"gp2scale/core"
	"gp2scale/internal/num/parallel"
)

// Entries sets the values of any pairs within one set of points, which need not
// be in the arena. It counts the low-rank terms only if whole is set.
func (a *Assembler) Entries(set core.Set, points []int32, pairs core.Sparse, whole bool) error {
	terms := a.sparse
	if whole {
		terms = slices.Concat(terms, a.lowRank)
	}
	return a.entries(terms, set, points, pairs, func(first int64, values []float64) { copy(pairs.Values[first:], values) })
}

// entries evaluates a sum of terms at some pairs. It passes the values to use, a
// range at a time, from many workers at once.
func (a *Assembler) entries(terms []*term, set core.Set, points []int32, pairs core.Sparse, use func(first int64, values []float64)) error {
	if err := a.loadTerms(terms, Shape{Rows: set, Columns: set}, needFeatures, 0); err != nil {
		return err
	}
	step := max(1, len(points)*(chunkEntries/4)/max(1, pairs.Len()))
	return parallel.TryRanges(len(points), step, func(worker, from, to int) error {
		w, first, last := a.workers[worker], pairs.Start[from], pairs.Start[to]
		rows, err := w.term.Take(a.arena, to-from, int(last-first))
		if err != nil {
			return err
		}
		chunk := core.Pairs{RowSet: set, ColumnSet: set, Sparse: rows}
		if chunk.Points, err = w.points.Copy(a.arena, points[from:to]); err != nil {
			return err
		}
		for r := range rows.Start {
			rows.Start[r] = pairs.Start[from+r] - first
		}
		chunk.Columns, chunk.Values = rows.Columns[:copy(rows.Columns, pairs.Columns[first:last])], rows.Values[:last-first]
		values := chunk.Values
		w.total = append(w.total[:0], make([]float64, len(values))...)
		for _, t := range terms {
			if err := t.leaves[0].evaluate(chunk); err != nil {
				return err
			}
			if err := t.leaves[0].scale(chunk, nil, false); err != nil {
				return err
			}
			for _, l := range t.leaves[1:] {
				if err := a.multiply(w, l, chunk, false); err != nil {
					return err
				}
			}
			floats.Add(w.total, values)
		}
		use(first, w.total)
		return nil
	})
}

// Diagonal returns the sparse terms' variance at each point of a set.
func (a *Assembler) Diagonal(set core.Set) ([]float64, error) {
	n := a.points[set].N
	pairs := core.Sparse{Start: make([]int64, n+1), Columns: make([]int32, n), Values: make([]float64, n)}
	for i := range n {
		pairs.Start[i+1], pairs.Columns[i] = int64(i+1), int32(i)
	}
	return pairs.Values, a.Entries(set, pairs.Columns, pairs, false)
}

// EveryPair is Entries for all pairs of a set, with nothing pruned or factored. It
// is the plain twin of Matrix and LowRank.
func (a *Assembler) EveryPair(set core.Set, whole bool) (core.Dense, error) {
	n := a.points[set].N
	pairs, rows := core.Sparse{Start: make([]int64, n+1), Values: make([]float64, n*n)}, make([]int32, n)
	for i := range rows {
		rows[i], pairs.Start[i+1] = int32(i), int64((i+1)*n)
	}
	pairs.Columns = slices.Repeat(rows, n)
	return core.Dense{Width: n, Values: pairs.Values}, a.Entries(set, rows, pairs, whole)
}
