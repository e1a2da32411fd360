// Package iterative holds the solvers cg and minres, and the log-determinant
// lanczos. They are one preconditioned Lanczos process, read in three ways.
package iterative

import (
	"math"
	"runtime/debug"

	"gp2scale/internal/num/big"
	"gp2scale/internal/num/krylov"
	"gp2scale/internal/num/local"
	"gp2scale/internal/num/simd"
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
	n, entries := float64(system.Matrix.Rows()), float64(system.Matrix.Len())
	// Rates measured on two cores. Steps grow with the density of the points.
	steps := 8 + math.Sqrt(entries/n)
	pass := steps * (1.5e-9*entries + 9e-8*n)
	plan := sdk.Plan{
		Seconds:          n*(1.2e-6+2e-8*min(entries/n, 400)) + pass*float64(batches(system.Matrix.Rows())),
		SecondsPerColumn: 1.3 * pass / simd.PanelWidth,
		Bytes:            int64(n*(13*(vecchia.Neighbors+1)+4*8*simd.PanelWidth+100) + entries),
	}
	if s.seed, s.g = system.Seed, (sdk.Sparse{}); plan.Bytes > system.Memory {
		return plan, nil
	}
	if system.Coordinates.Width > 0 {
		s.g = vecchia.Nearest(system.Coordinates, vecchia.Ranks(system.Matrix.Rows(), system.Seed), nil)
	} else {
		s.g = vecchia.Strongest(system.Matrix, nil)
	}
	return plan, nil
}

// batches gives small matrices more probes: they cost little there, and make the
// standard error itself more certain.
func batches(n int) int { return min(4, 1+4000/n) }

func (s *solver) Factor(k sdk.Sparse) error {
	if s.g.Rows() != k.Rows() {
		return sdk.Errorf(sdk.TooLarge, "the preconditioner does not fit in the memory allowed")
	}
	s.k, s.local = k, nil
	s.g.Values = big.Resize(s.g.Values, s.g.Len())
	if err := s.reader.Fill(s.g, k); err != nil {
		return err
	}
	s.space.Reset(k, s.g, s.seed, spmm.PartSize(k.Rows()))
	return nil
}

// Solve uses log|K| = log|GKGᵀ| − 2 Σ log G_ii, so only the small first term is
// estimated.
func (s *solver) Solve(job sdk.Job) (sdk.Outcome, error) {
	outcome, err := s.process.Solve(job, batches(s.k.Rows()))
	for i := 0; job.LogDet && i < s.g.Rows(); i++ {
		outcome.LogDet -= 2 * math.Log(s.g.Values[s.g.Start[i+1]-1])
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
