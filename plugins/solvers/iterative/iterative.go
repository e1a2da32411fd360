// Package iterative holds the solvers cg and minres, and the log-determinant
// lanczos. They are one preconditioned Lanczos process, read in three ways.
package iterative

import (
	"runtime/debug"

	"gp2scale/internal/num/big"
	"gp2scale/internal/num/krylov"
	"gp2scale/internal/num/local"
	"gp2scale/internal/num/spmm"
	"gp2scale/internal/num/vecchia"
	"gp2scale/sdk"
)

type solver struct {
	info    sdk.Info
	seed    uint64
	k, g    sdk.Sparse
	reader  vecchia.Reader
	space   krylov.Memory
	process krylov.Process
	local   *local.Solver // nil until variances are asked for
}

func newSolver(method krylov.Method, info sdk.Info) sdk.FormSolver {
	info.Kind, info.Version, info.Estimator = sdk.KindSolver, sdk.Version, "lanczos"
	if !info.LogDetOnly {
		info.Krylov = info.Name
	}
	s := &solver{info: info}
	s.process = krylov.Process{Space: &s.space, Method: method}
	return s
}

// CG returns the conjugate-gradient solver.
func CG() sdk.FormSolver {
	return newSolver(krylov.CG, sdk.Info{Name: "cg", Summary: "preconditioned conjugate gradients, for the largest data"})
}

// MINRES returns the minimum-residual solver.
func MINRES() sdk.FormSolver {
	return newSolver(krylov.MINRES, sdk.Info{Name: "minres", Summary: "preconditioned minimum residual"})
}

// Lanczos returns the log-determinant by itself, for solvers that have none.
func Lanczos() sdk.FormSolver {
	return newSolver(krylov.CG, sdk.Info{Name: "lanczos", LogDetOnly: true, Summary: "stochastic log-determinant, for --logdet"})
}

func (s *solver) Info() sdk.Info { return s.info }

func (s *solver) Analyze(system sdk.System) (sdk.Plan, error) {
	plan := krylov.Plan(system.Matrix.Rows(), system.Matrix.Len())
	if s.seed, s.g = system.Seed, (sdk.Sparse{}); plan.Bytes > system.Memory {
		return plan, nil
	}
	s.g = vecchia.Pattern(system)
	return plan, nil
}

func (s *solver) Factor(k sdk.Sparse) error {
	if s.g.Rows() != k.Rows() {
		return sdk.Errorf(sdk.TooLarge, "the preconditioner does not fit in the memory allowed")
	}
	s.k, s.local = k, nil
	s.g.Values = big.Resize(s.g.Values, s.g.Len())
	if err := s.reader.Fill(s.g, k.Rows(), k.Row); err != nil {
		return err
	}
	s.space.Reset(k, s.g, s.seed, spmm.PartSize(k.Rows()), nil)
	return nil
}

func (s *solver) Solve(job sdk.Job) (sdk.Outcome, error) {
	outcome, err := s.process.Solve(job, krylov.Batches(s.k.Rows()))
	if job.LogDet {
		outcome.LogDet += vecchia.LogDet(s.g)
	}
	return outcome, err
}

// InverseForms solves near each panel of vectors, and over the whole matrix only
// where that cannot be shown to be accurate enough.
func (s *solver) InverseForms(forms sdk.Forms) (err error) {
	var done []bool
	if local.Worthwhile(s.k.Rows(), forms) {
		if s.local == nil {
			s.space.Release()
			debug.FreeOSMemory()
			s.local = local.New(s.k, s.g)
		}
		if done, err = s.local.Forms(forms); err != nil {
			return err
		}
	}
	return local.Globally(&s.process, forms, done, 0, s.k.Rows())
}
