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
	count := 0
	for _, span := range spans {
		count = filter(c, count, points.Values[span.From*dims:span.To*dims], int32(span.From), box, weights[:dims])
	}
	s.count = simd.Padded(count)
	for k := range dims {
		for i := count; i < s.count; i++ {
			c.Columns[k*c.Stride+i] = math.Inf(1)
		}
	}
}

// filter appends the points that pass to the first count candidates. Two and three
// coordinates have loops of their own, which keep the box in registers.
func filter(c *simd.Candidates, count int, points []float64, id int32, box Box, weights []float64) int {
	gap := func(x, low, high float64) float64 { return positivePart(low-x) + positivePart(x-high) }
	low, high, ids := box.Low, box.High, c.IDs
	switch dims := len(weights); dims {
	case 2:
		xs, ys := c.Columns[:len(ids)], c.Columns[c.Stride:][:len(ids)]
		l0, l1, h0, h1, w0, w1 := low[0], low[1], high[0], high[1], weights[0], weights[1]
		for ; len(points) >= 2; points, id = points[2:], id+1 {
			x, y := points[0], points[1]
			gx, gy := gap(x, l0, h0), gap(y, l1, h1)
			ids[count], xs[count], ys[count] = id, x, y
			count += isTrue(w0*gx*gx+w1*gy*gy <= Slack)
		}
	case 3:
		xs, ys, zs := c.Columns[:len(ids)], c.Columns[c.Stride:][:len(ids)], c.Columns[2*c.Stride:][:len(ids)]
		l0, l1, l2, h0, h1, h2, w := low[0], low[1], low[2], high[0], high[1], high[2], (*[3]float64)(weights)
		for ; len(points) >= 3; points, id = points[3:], id+1 {
			x, y, z := points[0], points[1], points[2]
			gx, gy, gz := gap(x, l0, h0), gap(y, l1, h1), gap(z, l2, h2)
			ids[count], xs[count], ys[count], zs[count] = id, x, y, z
			count += isTrue(w[0]*gx*gx+w[1]*gy*gy+w[2]*gz*gz <= Slack)
		}
	default:
		for ; len(points) >= dims; points, id = points[dims:], id+1 {
			sum := 0.0
			for k, x := range points[:dims] {
				g := gap(x, low[k], high[k])
				sum, c.Columns[k*c.Stride+count] = sum+weights[k]*g*g, x
			}
			ids[count] = id
			count += isTrue(sum <= Slack)
		}
	}
	return count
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

// AppendRow writes what Within finds, up to the column last, as a row of out.
func (s *Shortlist) AppendRow(out core.Sparse, row int, point, weights []float64, last int) error {
	at := int(out.Start[row])
	if at+s.count > len(out.Columns) {
		return core.ErrFull
	}
	end := at + s.Within(point, weights, out.Values[at:], out.Columns[at:])
	for end > at && int(out.Columns[end-1]) > last {
		end--
	}
	out.Start[row+1] = int64(end)
	return nil
}

// SpansOf appends the blocks' columns to spans.
func SpansOf(spans []Span, blocks []core.Block) []Span {
	for _, block := range blocks {
		spans = append(spans, Span{int(block.ColumnFrom), int(block.ColumnTo)})
	}
	return spans
}
