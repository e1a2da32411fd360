package iterative

import (
	"runtime/debug"

	"gp2scale/internal/num/big"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
	"gp2scale/sdk"
)

// smallMatrix is a size at which a neighbourhood is most of the matrix anyway.
const smallMatrix = 4000

// InverseForms solves for each panel of vectors in their own neighbourhood, and
// over the whole matrix only where that cannot be shown to be accurate enough.
func (s *solver) InverseForms(forms sdk.Forms) error {
	panels := parallel.Pieces(forms.Vectors.Rows(), simd.PanelWidth)
	done := make([]bool, panels)
	if s.k.Rows() > smallMatrix && forms.Floor > 0 {
		if s.local == nil {
			s.space.Release()
			debug.FreeOSMemory()
			s.local = newLocalSolver(s.k, s.g)
		}
		err := parallel.TryRanges(forms.Vectors.Rows(), simd.PanelWidth, func(worker, from, to int) (err error) {
			done[from/simd.PanelWidth], err = s.local.regions[worker].forms(forms, from, to)
			return err
		})
		if err != nil {
			return err
		}
	}

	var b sdk.Dense
	for panel, finished := range done {
		if finished {
			continue
		}
		from := panel * simd.PanelWidth
		b.Width = min(simd.PanelWidth, forms.Vectors.Rows()-from)
		b.Values = big.Resize(b.Values, s.k.Rows()*b.Width)
		clear(b.Values)
		for c := range b.Width {
			columns, values := forms.Vectors.Row(from + c)
			for at, i := range columns {
				b.Row(int(i))[c] = values[at]
			}
		}
		const reduction = 1e-7 // its square is rounding
		if err := s.process.Forms(b, forms.Out[from:from+b.Width], reduction); err != nil {
			return err
		}
	}
	return nil
}
