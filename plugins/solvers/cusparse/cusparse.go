//go:build cuda

// Package cusparse holds the solvers cusparse-cg and cusparse-minres. They run the
// CPU solvers' own process, with its stopping rules and errors, on vectors that stay
// on a GPU. This code has not run on a GPU.
package cusparse

import (
	"cmp"

	"gp2scale/csrc/cusparse"
	"gp2scale/internal/gpu"
	"gp2scale/internal/num/krylov"
	"gp2scale/internal/num/local"
	"gp2scale/internal/num/spmm"
	"gp2scale/plugins/solvers/internal/preconditioned"
	"gp2scale/sdk"
)

type solver struct {
	preconditioned.Solver
	device *gpu.Device
	space  space
}

func newSolver(method krylov.Method, name string) sdk.FormSolver {
	s := &solver{Solver: preconditioned.New(method, sdk.Info{Name: "cusparse-" + name, Summary: name + " on a GPU (not yet run on one)"})}
	s.Process.Space = &s.space
	return s
}

// CG returns the conjugate-gradient solver.
func CG() sdk.FormSolver { return newSolver(krylov.CG, "cg") }

// MINRES returns the minimum-residual solver.
func MINRES() sdk.FormSolver { return newSolver(krylov.MINRES, "minres") }

// onDevice runs work on the device's thread.
func (s *solver) onDevice(work func() error) error {
	if s.device == nil {
		numbers, err := gpu.Chosen()
		if err != nil {
			return err
		}
		device, err := gpu.Open(numbers[0])
		if err != nil {
			return err
		}
		s.device = device
	}
	var failure error
	err := s.device.Do(func() {
		if failure = work(); s.space.Panels != nil && !s.device.Check("the matrix and its vectors", s.space.Err()) {
			s.space.Close() // a later, smaller matrix starts afresh
			s.space.Panels = nil
		}
	})
	return cmp.Or(err, failure)
}

func (s *solver) Factor(k sdk.Sparse) error {
	if err := s.Precondition(k); err != nil {
		return err
	}
	return s.onDevice(func() (err error) {
		if s.space.Panels != nil && len(s.space.rows) != k.Rows() {
			s.space.Close()
			s.space.Panels = nil
		}
		if s.space.Panels == nil {
			if s.space, err = newSpace(k.Rows()); err != nil {
				return err
			}
		}
		transposed := spmm.Transpose(s.G, k.Rows())
		s.space.seed = s.Seed
		s.space.SetMatrix(matrixK, bothTriangles(k))
		s.space.SetMatrix(matrixG, spmm.Transpose(transposed, k.Rows())) // which sorts its rows
		s.space.SetMatrix(matrixGT, transposed)
		return nil
	})
}

// bothTriangles spells a symmetric matrix out, since cuSPARSE has no product with one.
func bothTriangles(lower sdk.Sparse) sdk.Sparse {
	upper, size := spmm.Transpose(lower, lower.Rows()), 2*lower.Len()-lower.Rows()
	whole := sdk.Sparse{Start: []int64{0}, Columns: make([]int32, 0, size), Values: make([]float64, 0, size)}
	for i := range lower.Rows() {
		columns, values := lower.Row(i)
		later, laterValues := upper.Row(i)
		whole.Columns, whole.Values = append(append(whole.Columns, columns...), later[1:]...), append(append(whole.Values, values...), laterValues[1:]...)
		whole.Start = append(whole.Start, int64(len(whole.Columns)))
	}
	return whole
}

func (s *solver) Solve(job sdk.Job) (outcome sdk.Outcome, err error) {
	err = s.onDevice(func() (err error) {
		outcome, err = s.Solver.Solve(job)
		return err
	})
	return outcome, err
}

func (s *solver) InverseForms(forms sdk.Forms) error {
	return s.onDevice(func() error { return local.Globally(&s.Process, forms, nil, 0, s.K.Rows()) })
}

func newSpace(n int) (space, error) {
	panels, err := cusparse.New(n)
	return space{Panels: panels, rows: make(spmm.Panel, n), v: 0, previous: 1, w: 2, spare: 3, last: 4, before: 5}, err
}
