package iterative

import (
	"gp2scale/internal/num/krylov"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/vecchia"
	"gp2scale/sdk"
)

// Inverse takes GᵀG, which is most of K⁻¹, as it is, and estimates only the rest
// from the probes of the log-determinant.
func (s *solver) Inverse(out []float64) error {
	inverse := sdk.Sparse{Start: s.K.Start, Columns: s.K.Columns, Values: out}
	clear(out)
	vecchia.AddGram(inverse, s.G)
	count := krylov.Batches(s.K.Rows())
	share := 1 / float64(2*count*krylov.Probes)
	for batch := 1; batch <= count; batch++ {
		if err := s.Process.SolveProbes(batch); err != nil {
			return err
		}
		left, right := s.space.ProbePairs(batch)
		parallel.Ranges(s.K.Rows(), 1024, func(from, to int) {
			for i := from; i < to; i++ {
				columns, values := inverse.Row(i)
				for at, j := range columns {
					a, b, c, d, first, second := &left[i], &right[j], &right[i], &left[j], 0.0, 0.0
					for p := len(a) - krylov.Probes; p < len(a); p++ {
						first += a[p] * b[p]
						second += c[p] * d[p]
					}
					values[at] += share * (first + second)
				}
			}
		})
	}
	return nil
}
