// Package blocked computes a value for every pair of rows of two matrices, in
// blocks that stay in cache: matrix products, and distances in many inputs. It is
// many times faster than gonum's product, and needs no system BLAS.
package blocked

import (
	"gp2scale/core"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
)

// View is a matrix whose entry (i, k) is Values[i*RowStep+k*DepthStep].
type View struct {
	Values             []float64
	Rows, Depth        int
	RowStep, DepthStep int
}

// RowsOf views the rows from:to of m.
func RowsOf(m core.Dense, from, to int) View {
	return View{m.Values[from*m.Width:], to - from, m.Width, m.Width, 1}
}

// Transposed swaps a view's axes.
func (v View) Transposed() View { return View{v.Values, v.Depth, v.Rows, v.DepthStep, v.RowStep} }

// Packed is a matrix cut into strips of rows, each stored depth first.
type Packed struct {
	values              []float64
	rows, depth, height int
}

func (p *Packed) pack(v View, height int) {
	size := parallel.Pieces(v.Rows, height) * height * v.Depth
	if size > cap(p.values) {
		p.values = make([]float64, size)
	}
	*p = Packed{p.values[:size], v.Rows, v.Depth, height}
	for first := 0; first < v.Rows; first += height {
		strip, count := p.strip(first), min(height, v.Rows-first)
		if count < height {
			clear(strip)
		}
		for k := range v.Depth {
			source := v.Values[first*v.RowStep+k*v.DepthStep:]
			for r, target := 0, strip[k*height:][:count]; r < count; r++ {
				target[r] = source[r*v.RowStep]
			}
		}
	}
}

func (p *Packed) strip(first int) []float64 { return p.values[first*p.depth:][:p.height*p.depth] }

// Left packs v as the left operand of Pairs.
func (p *Packed) Left(v View) { p.pack(v, simd.TileRows) }

// Right packs v as the right operand of Pairs.
func (p *Packed) Right(v View) { p.pack(v, simd.PanelWidth) }

// Shape says which part of the work can be left out.
type Shape int

const (
	// Whole leaves out nothing.
	Whole Shape = iota
	// LowerResult may leave out entries above the result's diagonal.
	LowerResult
	// LowerRight promises that the right operand is lower triangular.
	LowerRight
)

// Pairs adds Σ_k op(left[i][k], right[from+j][k]) to out[i][j]. The first row of
// the right operand, from, is a multiple of simd.PanelWidth. The left operand
// should fit in the second-level cache.
func Pairs(op simd.Op, left, right *Packed, from int, out core.Dense, shape Shape) {
	columns := min(out.Width, right.rows-from)
	for j := 0; j < columns; j += simd.PanelWidth {
		strip, width, depth, i := right.strip(from+j), min(simd.PanelWidth, columns-j), left.depth, 0
		switch shape {
		case LowerResult:
			i = j
		case LowerRight:
			depth = from + j + width
		}
		for ; i < left.rows; i += simd.TileRows {
			var tile simd.Tile
			tile.Add(op, left.strip(i)[:depth*simd.TileRows], strip)
			for r := range min(simd.TileRows, left.rows-i) {
				for c, target := 0, out.Values[(i+r)*out.Width+j:][:width]; c < width; c++ {
					target[c] += tile[r][c]
				}
			}
		}
	}
}

// Gram returns the lower triangle of AᵀB, for tall matrices of one shape.
func Gram(a, b core.Dense) core.Dense {
	// The parts are fixed, so that the sum does not depend on the threads.
	const parts, step = 8, 128
	n, width := a.Rows(), a.Width
	size := max(step, parallel.Pieces(n, parts))
	sums := make([][]float64, parallel.Pieces(n, size))
	parallel.Ranges(n, size, func(from, to int) {
		var left, right Packed
		sum := core.Dense{Width: width, Values: make([]float64, width*width)}
		for first := from; first < to; first += step {
			left.Left(RowsOf(a, first, min(to, first+step)).Transposed())
			right.Right(RowsOf(b, first, min(to, first+step)).Transposed())
			Pairs(simd.Product, &left, &right, 0, sum, LowerResult)
		}
		sums[from/size] = sum.Values
	})
	for _, sum := range sums[1:] {
		for at, value := range sum {
			sums[0][at] += value
		}
	}
	return core.Dense{Width: width, Values: sums[0]}
}
