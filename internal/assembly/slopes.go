package assembly

import (
	"maps"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"gp2scale/core"
	"gp2scale/internal/model"
	"gp2scale/internal/num/kdtree"
	"gp2scale/internal/num/parallel"
)

// Uses says whether a number belongs to a kernel of the sparse part, and of the
// low-rank part.
func (a *Assembler) Uses(number *model.Number) (sparse, lowRank bool) {
	return len(using(a.sparse, number)) > 0, len(using(a.lowRank, number)) > 0
}

func using(terms []*term, number *model.Number) []*term {
	return slices.DeleteFunc(slices.Clone(terms), func(t *term) bool {
		return !slices.ContainsFunc(t.leaves, func(l *leaf) bool { return slices.Contains(append(l.Numbers(), l.Variance.Numbers()...), number) })
	})
}

// Weigh returns the sum of weights times the training covariance, over the
// weights' entries, for those sparse terms that depend on a number.
func (a *Assembler) Weigh(weights core.Sparse, number *model.Number) (float64, error) {
	var mutex sync.Mutex
	parts := map[int64]float64{}
	err := a.entries(using(a.sparse, number), core.Training, kdtree.Identity(weights.Rows()), weights, func(first int64, values []float64) {
		sum := floats.Dot(values, weights.Values[first:][:len(values)])
		mutex.Lock()
		defer mutex.Unlock()
		parts[first] = sum
	})
	total := 0.0
	for _, first := range slices.Sorted(maps.Keys(parts)) {
		total += parts[first]
	}
	return total, err
}

// VarianceSlopes returns the slope of Weigh in each weight of the kernels' variance
// fields. A variance only scales rows and columns, so one pass over the entries
// serves all of a field's weights.
func (a *Assembler) VarianceSlopes(weights core.Sparse) (map[*model.Number]float64, error) {
	slopes := map[*model.Number]float64{}
	for _, t := range a.sparse {
		var shares []float64
		for _, l := range t.leaves {
			if !l.Variance.IsField() {
				continue
			}
			if shares == nil {
				var err error
				if shares, err = a.shares(t, weights); err != nil {
					return nil, err
				}
			}
			field, points := l.Variance.Value().Field, model.Select(a.points[core.Training], l.Inputs)
			for c, number := range l.Variance.Weights.Numbers {
				one := core.Dense{Width: 1, Values: []float64{1}}
				alone := core.Field{Base: one.Values, Weights: one, Width: field.Width, Centers: core.Dense{Width: field.Centers.Width, Values: field.Centers.Row(c)}}
				values, _ := alone.Evaluate(points)
				sum := 0.0
				for i, share := range shares {
					sum += share * math.Log(values.Values[i])
				}
				slopes[number] += sum / 2
			}
		}
	}
	return slopes, nil
}

// shares returns the sum of weights times a term over each point's row and column.
func (a *Assembler) shares(t *term, weights core.Sparse) ([]float64, error) {
	products, shares := make([]float64, weights.Len()), make([]float64, weights.Rows())
	err := a.entries([]*term{t}, core.Training, kdtree.Identity(weights.Rows()), weights, func(first int64, values []float64) {
		floats.MulTo(products[first:][:len(values)], values, weights.Values[first:][:len(values)])
	})
	for i := range shares {
		for at := weights.Start[i]; at < weights.Start[i+1]; at++ {
			shares[i] += products[at]
			shares[weights.Columns[at]] += products[at]
		}
	}
	return shares, err
}

// WeighLowRank is Weigh for the factor U, whose shape the weights have.
func (a *Assembler) WeighLowRank(weights core.Dense, number *model.Number) (float64, error) {
	terms := using(a.lowRank, number)
	if err := a.loadTerms(terms, Training, 0, 0); err != nil {
		return 0, err
	}
	step := featureStep(a.Rank())
	parts := make([]float64, parallel.Pieces(weights.Rows(), step))
	err := parallel.TryRanges(weights.Rows(), step, func(worker, from, to int) error {
		w, column := a.workers[worker], 0
		for _, t := range a.lowRank {
			if slices.Contains(terms, t) {
				w.total = slices.Grow(w.total[:0], (to-from)*t.rank)[:(to-from)*t.rank]
				rows := core.Dense{Width: t.rank, Values: w.total}
				if err := a.lowRankTerm(w, t, core.Training, from, rows, 0); err != nil {
					return err
				}
				for i := from; i < to; i++ {
					parts[from/step] += floats.Dot(rows.Row(i-from), weights.Row(i)[column:][:t.rank])
				}
			}
			column += t.rank
		}
		return nil
	})
	return floats.Sum(parts), err
}
