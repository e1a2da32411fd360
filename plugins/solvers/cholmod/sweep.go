//go:build cholmod && openblas

package cholmod

import (
	"cmp"
	"slices"

	"gp2scale/sdk"
)

// sweep is the order of the rows along their longest coordinate. It makes a band of
// a long, thin domain, such as stations over years, and there beats dissection.
type sweep struct {
	order []int64
	place []int32
}

func newSweep(points sdk.Dense) *sweep {
	if points.Width == 0 {
		return nil
	}
	low, high, axis := slices.Clone(points.Row(0)), slices.Clone(points.Row(0)), 0
	s := &sweep{make([]int64, points.Rows()), make([]int32, points.Rows())}
	for i := range s.order {
		s.order[i] = int64(i)
		for k, x := range points.Row(i) {
			low[k], high[k] = min(low[k], x), max(high[k], x)
		}
	}
	for k := range low {
		if high[k]-low[k] > high[axis]-low[axis] {
			axis = k
		}
	}
	slices.SortFunc(s.order, func(i, j int64) int {
		return cmp.Or(cmp.Compare(points.Row(int(i))[axis], points.Row(int(j))[axis]), cmp.Compare(i, j))
	})
	for at, i := range s.order {
		s.place[i] = int32(at)
	}
	return s
}

// flops estimates the work of a factorisation from the width of the band.
func (s *sweep) flops(k sdk.Sparse) (flops float64) {
	widths := make([]int32, k.Rows())
	for i, a := range s.place {
		columns, _ := k.Row(i)
		for _, j := range columns {
			first, last := min(a, s.place[j]), max(a, s.place[j])
			widths[last] = max(widths[last], last-first+1)
		}
	}
	for _, width := range widths {
		flops += float64(width) * float64(width)
	}
	return flops
}
