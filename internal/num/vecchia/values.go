package vecchia

import (
	"math"
	"slices"
	"sync"

	"gp2scale/core"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
)

const (
	size    = Neighbors + 1
	entries = size * (size + 1) / 2
)

// room holds a packed triangle after one spare entry, and before enough more that
// any byte indexes it from any row.
type room [1 + entries + 256]simd.Batch

var rooms = sync.Pool{New: func() any { return new(room) }}

// Group is the covariance of one point's predecessors and itself, in the order
// of its row.
type Group struct {
	packed *[entries]simd.Batch
	room   *room
	lane   int
	first  int // a short row sits at the end, after an identity
}

// SetAll sets the lower triangle, row by row, to the values at the given places.
func (g Group) SetAll(values []float64, places []int32) {
	for a := g.first; a < size; a++ {
		row := g.packed[simd.Packed(a, g.first):][:a-g.first+1]
		for b, place := range places[:len(row)] {
			row[b][g.lane] = values[place]
		}
		places = places[len(row):]
	}
}

// Fill computes the values of g, whose pattern is set. It calls covariance for
// each row, from many workers at once.
func Fill(g core.Sparse, covariance func(worker, row int, group Group)) error {
	return parallel.TryRanges(g.Rows(), 64*simd.Lanes, func(worker, from, to int) error {
		room := rooms.Get().(*room)
		defer rooms.Put(room)
		packed := (*[entries]simd.Batch)(room[1:])
		var solved [size]simd.Batch
		for first := from; first < to; first += simd.Lanes {
			clear(packed[:])
			for lane := range simd.Lanes {
				group, i := Group{packed, room, lane, size}, first+lane
				if i < to {
					group.first -= int(g.Start[i+1] - g.Start[i])
					covariance(worker, i, group)
				}
				for a := range group.first {
					packed[simd.Packed(a, a)][lane] = 1
				}
			}
			simd.Condition(packed[:], solved[:])
			for lane := range min(simd.Lanes, to-first) {
				if last := solved[size-1][lane]; !(last > 0) || math.IsInf(last, 0) {
					return core.Errorf(core.NotPositiveDefinite, "the covariance matrix is not positive definite, even among %d neighbouring points", size)
				}
				_, values := g.Row(first + lane)
				for a := range values {
					values[a] = solved[size-len(values)+a][lane]
				}
			}
		}
		return nil
	})
}

// Reader reads groups from an assembled matrix.
type Reader struct {
	places [][]uint8 // for each worker: 1 + the place of each point in the present row
}

// Rows returns the rows of a lower triangle, as far as they join a group's members.
type Rows func(i int) ([]int32, []float64)

// Fill computes the values of g from the rows of a matrix of n points.
func (r *Reader) Fill(g core.Sparse, n int, k Rows) error {
	if len(r.places) != parallel.Workers() || len(r.places[0]) != n {
		r.places = make([][]uint8, parallel.Workers())
		for worker := range r.places {
			r.places[worker] = make([]uint8, n)
		}
	}
	return Fill(g, func(worker, row int, group Group) {
		members, _ := g.Row(row)
		read(k, members, r.places[worker], group)
	})
}

// LogDet returns log|K| − log|GKGᵀ|, or some rows' share of it. So only the
// second term, which is small, has to be estimated.
func LogDet(g core.Sparse) (sum float64) {
	for _, end := range g.Start[1:] {
		sum -= 2 * math.Log(g.Values[end-1])
	}
	return sum
}

// scanLimit is the row length beyond which searching beats reading every entry.
const scanLimit = 400

// read copies each member's row of k into the group without a branch: an entry
// goes to the place of its column. Members ascend but for the last, so that is the
// right place except for the last member's column, and for place 0, which takes the
// columns of all other points. Those two are put right after each row.
func read(k Rows, members []int32, places []uint8, group Group) {
	for a, j := range members {
		places[j] = uint8(a + 1)
	}
	last, lane := len(members)-1, group.lane&(simd.Lanes-1)
	lastRow := group.packed[simd.Packed(size-1, group.first):]
	for a, j := range members {
		row := (*[256]simd.Batch)(group.room[simd.Packed(group.first+a, group.first):])
		before, beyond := row[0][lane], row[last+1][lane]
		if a < last {
			row[last+1][lane] = 0
		}
		if columns, values := k(int(j)); len(columns) <= scanLimit {
			values = values[:len(columns)]
			for at, column := range columns {
				row[places[column]][lane] = values[at]
			}
		} else {
			for b, other := range members {
				if other > j {
					continue
				}
				if at, ok := slices.BinarySearch(columns, other); ok {
					row[b+1][lane] = values[at]
				}
			}
		}
		if row[0][lane] = before; a < last {
			withLast := row[last+1][lane]
			row[last+1][lane] = beyond
			lastRow[a][lane] = withLast
		}
	}
	for _, j := range members {
		places[j] = 0
	}
}

// AddGram adds GᵀG to out, a lower triangle, wherever out has entries.
func AddGram(out, g core.Sparse) {
	n := out.Rows()
	users := make([]int32, g.Len()) // the rows of G that hold each point
	start := make([]int64, n+2)
	for _, j := range g.Columns {
		start[j+2]++
	}
	for j := range n {
		start[j+2] += start[j+1]
	}
	for row := range n {
		members, _ := g.Row(row)
		for _, j := range members {
			users[start[j+1]] = int32(row)
			start[j+1]++
		}
	}
	scratch := make([][]float64, parallel.Workers())
	_ = parallel.TryRanges(n, 1024, func(worker, from, to int) error {
		if scratch[worker] == nil {
			scratch[worker] = make([]float64, n)
		}
		sums := scratch[worker] // only the entries that a row has just zeroed are read
		for i := from; i < to; i++ {
			columns, values := out.Row(i)
			for _, j := range columns {
				sums[j] = 0
			}
			for _, row := range users[start[i]:start[i+1]] {
				members, weights := g.Row(int(row))
				own := weights[slices.Index(members, int32(i))]
				for at, j := range members {
					sums[j] += own * weights[at]
				}
			}
			for at, j := range columns {
				values[at] += sums[j]
			}
		}
		return nil
	})
}
