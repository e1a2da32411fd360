package gp

import (
	"slices"
	"strings"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"gp2scale/core"
	"gp2scale/internal/model"
	"gp2scale/internal/num/blocked"
)

func (e *Engine) basis(points *core.Points) (core.Dense, error) {
	mean := &e.Model.Mean
	basis := core.Dense{Width: len(mean.Names()), Values: make([]float64, points.N*len(mean.Names()))}
	if mean.Basis(points, basis); mean.Function == nil {
		return basis, nil
	}
	return basis, e.Assembler.Function(mean.Function, points, basis)
}

// detrended takes the fixed mean off the target or, if the mean is estimated, an
// ordinary least-squares fit. A solver's relative tolerance then applies to the
// signal, not to an offset that may dwarf it.
func (e *Engine) detrended(data *model.Data) (basis core.Dense, target, offset []float64, err error) {
	if basis, err = e.basis(data.Inputs); err != nil {
		return basis, nil, nil, err
	}
	target, offset = make([]float64, len(data.Target)), e.Model.Mean.Fixed()
	if e.estimated() > 0 {
		gram := blocked.Gram(basis, basis)
		sizes := slices.Clone(gram.Values)
		factor, ok := cholesky(gram)
		for j := 0; ok && j < basis.Width; j++ {
			ok = factor.Data[j*factor.Stride+j]*factor.Data[j*factor.Stride+j] > 1e-12*sizes[j*basis.Width+j]
		}
		if !ok {
			return basis, nil, nil, core.Errorf(core.BadInput, "the mean's terms (%s) cannot be told apart on these %d rows; use fewer terms, or fix mean.coefficients",
				strings.Join(e.Model.Mean.Names(), ", "), len(target))
		}
		offset = make([]float64, basis.Width)
		for i, y := range data.Target {
			floats.AddScaled(offset, y, basis.Row(i))
		}
		factor.solve(offset)
	}
	for i, y := range data.Target {
		target[i] = y - floats.Dot(basis.Row(i), offset)
	}
	return basis, target, offset, nil
}

// triangle is the Cholesky factor of a small matrix.
type triangle struct{ blas64.Triangular }

// cholesky factors a lower triangle in place.
func cholesky(a core.Dense) (triangle, bool) {
	factor, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: a.Rows(), Stride: max(1, a.Width), Data: a.Values})
	return triangle{factor}, ok
}

// solve replaces x by (LLᵀ)⁻¹x.
func (t triangle) solve(x []float64) {
	if t.N > 0 {
		vector := blas64.Vector{N: t.N, Inc: 1, Data: x}
		blas64.Trsv(blas.NoTrans, t.Triangular, vector)
		blas64.Trsv(blas.Trans, t.Triangular, vector)
	}
}

// inverse returns the leading size rows and columns of L⁻¹.
func (t triangle) inverse(size int) core.Dense {
	inverse := core.Dense{Width: size, Values: make([]float64, size*size)}
	for i := range size {
		copy(inverse.Row(i), t.Data[i*t.Stride:][:i+1])
	}
	lapack64.Trtri(blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: size, Stride: max(1, size), Data: inverse.Values})
	return inverse
}
