// Package spmm multiplies sparse matrices by panels of vectors on all threads,
// with results that do not depend on how many there are.
//
// A symmetric or transposed product adds to rows other than the one it reads. So
// the rows are cut into fixed parts that each write only to themselves, and the
// few entries that cross between parts are stored a second time, transposed.
package spmm

import (
	"unsafe"

	"gp2scale/core"
	"gp2scale/internal/num/big"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
)

// Panel is a row of simd.PanelWidth vectors for each point.
type Panel = []simd.PanelRow

// AsPanel views a row-major matrix that is simd.PanelWidth wide.
func AsPanel(values []float64) Panel {
	return unsafe.Slice((*simd.PanelRow)(values), len(values)/simd.PanelWidth)
}

// AsDense is the reverse of AsPanel.
func AsDense(panel Panel) core.Dense {
	return core.Dense{Width: simd.PanelWidth, Values: unsafe.Slice(&panel[0][0], len(panel)*simd.PanelWidth)}
}

// Matrix is a square matrix that is ready for products.
type Matrix struct {
	rows     simd.Rows
	part     int
	crossing simd.Rows
}

// PartSize returns the rows in each part of an n-row matrix. More parts would
// use more threads, but more entries would cross.
func PartSize(n int) int {
	parts := 1
	for parts < 32 && n/parts >= 2048*parts {
		parts *= 2
	}
	return parallel.Pieces(n, parts)
}

// Reset takes up a matrix, with parts of the given size.
func (m *Matrix) Reset(a core.Sparse, part int) {
	n := a.Rows()
	m.rows, m.part = simd.Rows(a), part
	if part >= n {
		return
	}
	start := big.Resize(m.crossing.Start, n+2)
	clear(start)
	m.eachCrossing(func(_ int, j int32, _ int64) { start[j+2]++ })
	for j := range n {
		start[j+2] += start[j+1]
	}
	columns, values := big.Resize(m.crossing.Columns, int(start[n+1])), big.Resize(m.crossing.Values, int(start[n+1]))
	m.eachCrossing(func(i int, j int32, at int64) {
		columns[start[j+1]], values[start[j+1]] = int32(i), a.Values[at]
		start[j+1]++
	})
	m.crossing = simd.Rows{Start: start[:n+1], Columns: columns, Values: values}
}

// eachCrossing relies on a row's columns ascending, but for a last one on the
// diagonal, so that it need only look at the two ends.
func (m *Matrix) eachCrossing(visit func(i int, j int32, at int64)) {
	start, columns := m.rows.Start, m.rows.Columns
	for from := 0; from < m.N(); from += m.part {
		to := min(m.N(), from+m.part)
		for i := from; i < to; i++ {
			for at := start[i]; at < start[i+1] && int(columns[at]) < from; at++ {
				visit(i, columns[at], at)
			}
			for at := start[i+1] - 2; at >= start[i] && int(columns[at]) >= to; at-- {
				visit(i, columns[at], at)
			}
		}
	}
}

// N returns the number of rows.
func (m *Matrix) N() int { return len(m.rows.Start) - 1 }

// Times sets y = Ax.
func (m *Matrix) Times(y, x Panel) { m.multiply(simd.Gather, y, x) }

// TransposeTimes sets y = Aᵀx.
func (m *Matrix) TransposeTimes(y, x Panel) { m.multiply(simd.Scatter, y, x) }

// SymmetricTimes sets y = Kx, where the matrix is K's lower triangle.
func (m *Matrix) SymmetricTimes(y, x Panel) { m.multiply(simd.Symmetric, y, x) }

func (m *Matrix) multiply(mode simd.Mode, y, x Panel) {
	if m.part >= m.N() {
		simd.Multiply(mode, y, x, m.rows, 0, m.N())
		return
	}
	parallel.Ranges(m.N(), m.part, func(from, to int) {
		simd.Multiply(mode, y, x, m.rows, from, to)
		if mode != simd.Gather {
			simd.Multiply(simd.Accumulate, y, x, m.crossing, from, to)
		}
	})
}

// SymmetricVector sets y = Kx for one vector and K's lower triangle, in the
// plainest way.
func SymmetricVector(y []float64, k core.Sparse, x []float64) {
	for i := range k.Rows() {
		columns, values := k.Row(i)
		last, own := len(columns)-1, x[i]
		sum := values[last] * own
		for at, j := range columns[:last] {
			sum += values[at] * x[j]
			y[j] += values[at] * own
		}
		y[i] = sum
	}
}

// Transpose returns the transpose of a matrix with so many columns.
func Transpose(rows core.Sparse, width int) core.Sparse {
	t := core.Sparse{Start: make([]int64, width+2), Columns: make([]int32, rows.Len()), Values: make([]float64, rows.Len())}
	for _, f := range rows.Columns {
		t.Start[f+2]++
	}
	for f := range width {
		t.Start[f+2] += t.Start[f+1]
	}
	for i := range rows.Rows() {
		columns, values := rows.Row(i)
		for k, f := range columns {
			t.Columns[t.Start[f+1]], t.Values[t.Start[f+1]] = int32(i), values[k]
			t.Start[f+1]++
		}
	}
	t.Start = t.Start[:width+1]
	return t
}
