// Package local finds bᵀK⁻¹b for a sparse b by solving only near b. For any x, with
// r = b − Kx,
//
//	bᵀK⁻¹b = xᵀ(b + r) + rᵀK⁻¹r,  and  0 ≤ rᵀK⁻¹r ≤ ‖r‖²/λmin.
//
// So x is sought in a region that grows where the residual is large, until that
// bound, taken over the whole matrix, meets the tolerance.
package local

import (
	"gp2scale/core"
	"gp2scale/internal/num/big"
	"gp2scale/internal/num/krylov"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
)

// Worthwhile says whether to try: in a small matrix, a region is most of it.
func Worthwhile(n int, forms core.Forms) bool { return n > 4000 && forms.Floor > 0 }

// Forms answers each panel of vectors that it can, and returns which those were.
func (s *Solver) Forms(forms core.Forms) ([]bool, error) {
	done := make([]bool, parallel.Pieces(forms.Vectors.Rows(), simd.PanelWidth))
	return done, parallel.TryRanges(forms.Vectors.Rows(), simd.PanelWidth, func(worker, from, to int) (err error) {
		done[from/simd.PanelWidth], err = s.regions[worker].forms(forms, from, to)
		return err
	})
}

// Globally answers the panels that are not done by iterating over a whole matrix,
// or over its rows from:to where it is shared out. Done may be nil.
func Globally(process *krylov.Process, forms core.Forms, done []bool, from, to int) error {
	const reduction = 1e-7 // its square is rounding
	var b core.Dense
	for first := 0; first < forms.Vectors.Rows(); first += simd.PanelWidth {
		if done != nil && done[first/simd.PanelWidth] {
			continue
		}
		b.Width = min(simd.PanelWidth, forms.Vectors.Rows()-first)
		b.Values = big.Resize(b.Values, (to-from)*b.Width)
		clear(b.Values)
		eachEntry(forms.Vectors, first, first+b.Width, func(c int, point int32, value float64) {
			if from <= int(point) && int(point) < to {
				b.Row(int(point) - from)[c] = value
			}
		})
		if err := process.Forms(b, forms.Out[first:first+b.Width], reduction); err != nil {
			return err
		}
	}
	return nil
}
