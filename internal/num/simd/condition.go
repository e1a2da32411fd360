package simd

import "math"

// Batch is one entry of each of eight independent problems.
type Batch = [Lanes]float64

// Packed returns the place of entry (i, j), j ≤ i, in a packed lower triangle.
func Packed(i, j int) int { return i*(i+1)/2 + j }

// Condition sets g to the last row of L⁻¹, where LLᵀ is the matrix whose lower
// triangle is in packed, which it overwrites. For a Gaussian vector v with that
// covariance, g·v is the standardised residual of its last entry given the rest.
// The last entry of g is finite only where the matrix is positive definite.
func Condition(packed, g []Batch) {
	size := len(g)
	packed = packed[:Packed(size, 0)]
	clear(g)
	g[size-1] = Batch{1, 1, 1, 1, 1, 1, 1, 1}
	if active != plain {
		vectorCondition(packed, g)
		return
	}
	for j := range size {
		pivotRow := packed[Packed(j, 0):][:j+1]
		for i := j; i < size; i++ {
			row := packed[Packed(i, 0):][:j+1]
			sum := row[j]
			for k := range j {
				left, right := &row[k], &pivotRow[k]
				for lane := range sum {
					sum[lane] -= left[lane] * right[lane]
				}
			}
			for lane, value := range sum {
				if i == j {
					row[j][lane] = 1 / math.Sqrt(value)
				} else {
					row[j][lane] = value * pivotRow[j][lane]
				}
			}
		}
	}
	for j := size - 1; j >= 0; j-- {
		row := packed[Packed(j, 0):][:j+1]
		for lane := range Lanes {
			g[j][lane] *= row[j][lane]
			for k := range j {
				g[k][lane] -= row[k][lane] * g[j][lane]
			}
		}
	}
}
