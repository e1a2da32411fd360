// Package iterative holds the solvers cg and minres, and the log-determinant
// lanczos. They are one preconditioned Lanczos process, read in three ways.
package iterative

import (
	"runtime/debug"

	"gp2scale/internal/num/krylov"
	"gp2scale/internal/num/local"
	"gp2scale/internal/num/spmm"
	"gp2scale/plugins/solvers/internal/preconditioned"
	"gp2scale/sdk"
)

type solver struct {
	preconditioned.Solver
	space krylov.Memory
	local *local.Solver // nil until variances are asked for
}

func newSolver(method krylov.Method, info sdk.Info) sdk.FormSolver {
	s := &solver{Solver: preconditioned.New(method, info)}
	s.Process.Space = &s.space
	return s
}

// CG returns the conjugate-gradient solver.
func CG() sdk.FormSolver {
	return newSolver(krylov.CG, sdk.Info{Name: "cg", Krylov: "cg", Summary: "preconditioned conjugate gradients, for the largest data"})
}

// MINRES returns the minimum-residual solver.
func MINRES() sdk.FormSolver {
	return newSolver(krylov.MINRES, sdk.Info{Name: "minres", Krylov: "minres", Summary: "preconditioned minimum residual"})
}

// Lanczos returns the log-determinant by itself, for solvers that have none.
func Lanczos() sdk.FormSolver {
	return newSolver(krylov.CG, sdk.Info{Name: "lanczos", LogDetOnly: true, Summary: "stochastic log-determinant, for --logdet"})
}

func (s *solver) Factor(k sdk.Sparse) error {
	s.local = nil
	err := s.Precondition(k)
	if err == nil {
		s.space.Reset(k, s.G, s.Seed, spmm.PartSize(k.Rows()), nil)
	}
	return err
}

// InverseForms solves near each panel of vectors, and over the whole matrix only
// where that cannot be shown to be accurate enough.
func (s *solver) InverseForms(forms sdk.Forms) (err error) {
	var done []bool
	if local.Worthwhile(s.K.Rows(), forms) {
		if s.local == nil {
			s.space.Release()
			debug.FreeOSMemory()
			s.local = local.New(s.K, s.G)
		}
		if done, err = s.local.Forms(forms); err != nil {
			return err
		}
	}
	return local.Globally(&s.Process, forms, done, 0, s.K.Rows())
}
