package simd

import "math"

// Candidates are points stored by coordinate: coordinate k of candidate i is
// Columns[k*Stride+i].
type Candidates struct {
	Columns []float64
	Stride  int
	IDs     []int32
}

// Within finds which of the first n candidates have Σ_k weights[k]·δ_k² < 1,
// for δ the difference from point. It writes those sums and IDs in order, and
// returns their number. n is a multiple of Lanes, and the outputs have room for n.
func Within(point, weights []float64, c *Candidates, n int, squares []float64, ids []int32) int {
	if n == 0 {
		return 0
	}
	_, _, _, _, _ = squares[n-1], ids[n-1], c.IDs[n-1], weights[len(point)-1], c.Columns[(len(point)-1)*c.Stride+n-1]
	if active != plain {
		return vectorWithin(point, weights, c, n, squares, ids)
	}
	count := 0
	for i, id := range c.IDs[:n] {
		sum := 0.0
		for k, x := range point {
			difference := x - c.Columns[k*c.Stride+i]
			sum += weights[k] * (difference * difference)
		}
		squares[count], ids[count] = sum, id
		if sum < 1 {
			count++
		}
	}
	return count
}

// Op is what is summed over the coordinates of a pair of points.
type Op int

// The operations: a·b, (a−b)² and |a−b|.
const (
	Product Op = iota
	Squared
	Absolute
)

func (op Op) of(a, b float64) float64 {
	switch op {
	case Product:
		return a * b
	case Squared:
		return (a - b) * (a - b)
	default:
		return math.Abs(a - b)
	}
}

// Distance returns Σ_k weights[k]·op(a[k], b[k]), for op Squared or Absolute.
func Distance(op Op, a, b, weights []float64) float64 {
	b, weights = b[:len(a)], weights[:len(a)]
	sum, whole := 0.0, 0
	if active != plain && len(a) >= PanelWidth {
		whole = len(a) &^ (PanelWidth - 1)
		var sums PanelRow
		vectorDistance(op, a[:whole], b, weights, &sums)
		for _, part := range sums {
			sum += part
		}
	}
	for k := whole; k < len(a); k++ {
		sum += weights[k] * op.of(a[k], b[k])
	}
	return sum
}

// TileRows is the height of a Tile.
const TileRows = 4

// Tile holds a result for each of 4 by 16 pairs.
type Tile [TileRows]PanelRow

// Add adds Σ_k op(a[4k+r], b[16k+c]) to entry (r, c), in order of k.
func (t *Tile) Add(op Op, a, b []float64) {
	depth := len(a) / TileRows
	if depth == 0 {
		return
	}
	b = b[:depth*PanelWidth]
	if active != plain {
		vectorTile(op, a, b, depth, t)
		return
	}
	for k := range depth {
		right := (*PanelRow)(b[k*PanelWidth:])
		for r := range t {
			left, row := a[k*TileRows+r], &t[r]
			for c := range row {
				row[c] += op.of(left, right[c])
			}
		}
	}
}
