package kdtree

import (
	"math"

	"gp2scale/core"
	"gp2scale/internal/num/simd"
)

// Shortlist holds the points that may be near a box, laid out for vector code.
// One list serves every point in the box.
type Shortlist struct {
	candidates simd.Candidates
	count      int
}

// Fill lists the points of the spans with Σ_k weights[k]·gap_k² ≤ 1, for gap the
// distance from the box.
func (s *Shortlist) Fill(points core.Dense, spans []Span, box Box, weights []float64) {
	total, dims := simd.Lanes, points.Width
	for _, span := range spans {
		total += span.To - span.From
	}
	c := &s.candidates
	if total > c.Stride || len(c.Columns) != c.Stride*dims {
		stride := simd.Padded(2*total) | simd.Lanes // not a power of two, whose columns would share cache sets
		*c = simd.Candidates{Columns: make([]float64, stride*dims), Stride: stride, IDs: make([]int32, stride)}
	}
	count, low, high := 0, box.Low[:dims], box.High[:dims]
	for _, span := range spans {
		for j := span.From; j < span.To; j++ {
			sum := 0.0
			for k, x := range points.Values[j*dims:][:dims] {
				gap := positivePart(low[k]-x) + positivePart(x-high[k])
				sum += weights[k] * gap * gap
				c.Columns[k*c.Stride+count] = x
			}
			c.IDs[count] = int32(j)
			count += isTrue(sum <= Slack)
		}
	}
	s.count = simd.Padded(count)
	for k := range dims {
		for i := count; i < s.count; i++ {
			c.Columns[k*c.Stride+i] = math.Inf(1)
		}
	}
}

// positivePart is max(x, 0) without a branch or a check for NaN.
func positivePart(x float64) float64 {
	bits := int64(math.Float64bits(x))
	return math.Float64frombits(uint64(bits &^ (bits >> 63)))
}

// Room returns the length that Within's outputs need.
func (s *Shortlist) Room() int { return s.count }

// Within is simd.Within over the list.
func (s *Shortlist) Within(point, weights, squares []float64, ids []int32) int {
	return simd.Within(point, weights, &s.candidates, s.count, squares, ids)
}
