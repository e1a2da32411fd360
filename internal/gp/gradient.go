package gp

import (
	"gonum.org/v1/gonum/floats"

	"gp2scale/core"
	"gp2scale/internal/model"
	"gp2scale/internal/num/blocked"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
)

// slopeStep is the step in a position for differences of the kernel's entries,
// which carry no error but rounding.
const slopeStep = 1e-7

// Gradient returns the log-likelihood's gradient with respect to the model's
// position, to which the model has been moved.
//
// It is ½ Σ_ij W_ij ∂K_ij, with W = ααᵀ − K⁻¹, which is needed only where S has
// entries. The mean's estimate is a maximum, so its change adds nothing.
func (e *Engine) Gradient(position []float64) ([]float64, error) {
	if !e.solver.Info().Inverts {
		return e.differences(position)
	}
	if err := e.solve(false); err != nil {
		return nil, advise(err)
	}
	weights, lowRankWeights, err := e.weights()
	if err != nil {
		return nil, advise(err)
	}
	defer since(&e.Seconds.Covariance)()
	known, err := e.Assembler.FieldSlopes(weights, lowRankWeights, e.system.b)
	if err != nil {
		return nil, err
	}

	// Numbers with one owner share the sum that their differences start from.
	owners, bases := e.owners(), map[int]float64{}
	return e.slopes(position, func(number *model.Number, z float64) (float64, error) {
		moved, _ := number.At(z + slopeStep)
		if slope, ok := known[number]; ok {
			return slope * (moved - number.Value) / slopeStep, nil
		}
		owner := owners[number]
		if _, ok := bases[owner]; !ok {
			if bases[owner], err = e.weigh(number, owner, weights, lowRankWeights); err != nil {
				return 0, err
			}
		}
		number.Value = moved
		sum, err := e.weigh(number, owner, weights, lowRankWeights)
		return (sum - bases[owner]) / slopeStep, err
	})
}

// The owners of numbers that belong to no kernel.
const (
	noiseOwner = -1
	meanOwner  = -2
)

// owners returns the index of each number's kernel.
func (e *Engine) owners() map[*model.Number]int {
	owners := map[*model.Number]int{}
	own := func(owner int, numbers []*model.Number) {
		for _, number := range numbers {
			owners[number] = owner
		}
	}
	for at, k := range e.Model.Kernels {
		own(at, append(k.Numbers(), k.Variance.Numbers()...))
	}
	own(noiseOwner, e.Model.Noise.Numbers())
	own(meanOwner, e.Model.Mean.Function.Numbers())
	return owners
}

// weigh returns the weighted sum of the parts of the model that depend on a number.
// Its slope in that number is the log-likelihood's.
func (e *Engine) weigh(number *model.Number, owner int, weights core.Sparse, lowRankWeights core.Dense) (sum float64, err error) {
	switch owner {
	case noiseOwner:
		noise, err := e.noise(&e.data)
		for i, variance := range noise {
			sum += variance * weights.Values[weights.Start[i+1]-1]
		}
		return sum, err
	case meanOwner:
		basis, err := e.basis(e.data.Inputs)
		if err != nil {
			return 0, err
		}
		coefficients := e.coefficients()
		for i, alpha := range e.system.fit.alpha {
			sum += alpha * floats.Dot(basis.Row(i), coefficients)
		}
		return sum, nil
	}
	sparse, lowRank := e.Assembler.Uses(number)
	if sparse {
		sum, err = e.Assembler.Weigh(weights, number)
	}
	if !lowRank || err != nil {
		return sum, err
	}
	more, err := e.Assembler.WeighLowRank(lowRankWeights, number)
	return sum + more, err
}

// differences is the gradient for a solver that cannot invert: two likelihoods
// for each parameter.
func (e *Engine) differences(position []float64) ([]float64, error) {
	const step = 1e-4
	return e.slopes(position, func(number *model.Number, z float64) (slope float64, err error) {
		for _, side := range []float64{-1, 1} {
			number.Value, _ = number.At(z + side*step)
			result, err := e.Likelihood()
			if err != nil {
				return 0, err
			}
			slope += side * result.LogLik / (2 * step)
		}
		return slope, nil
	})
}

// slopes gathers the slope along each coordinate z. The function may move its number.
func (e *Engine) slopes(position []float64, slope func(number *model.Number, z float64) (float64, error)) (gradient []float64, err error) {
	defer e.Model.Set(e.Model.Get())
	gradient = make([]float64, len(position))
	for at, number := range e.Model.Trained {
		if number.Stepwise {
			continue
		}
		saved := number.Value
		if gradient[at], err = slope(number, position[at]); err != nil {
			return nil, err
		}
		number.Value = saved
	}
	return gradient, nil
}

// weights returns the log-likelihood's derivatives with respect to the stored
// entries of S, and to U, which are WU.
func (e *Engine) weights() (sparse core.Sparse, lowRank core.Dense, err error) {
	defer since(&e.Seconds.Solve)()
	s, rank := &e.system, e.Assembler.Rank()
	sparse = s.matrix
	if sparse.Values, err = e.answered.Take(e.host.Arena, sparse.Len()); err != nil {
		return sparse, lowRank, err
	}
	if err := e.solver.Inverse(sparse.Values); err != nil {
		return sparse, lowRank, err
	}

	// With C = LLᵀ for U alone and V = S⁻¹U L⁻ᵀ: K⁻¹ = S⁻¹ − VVᵀ, and K⁻¹U = VL⁻¹.
	inverse, alpha := s.fit.factor.inverse(rank), s.fit.alpha
	v := e.whitened(inverse)
	parallel.Ranges(e.N(), 256, func(from, to int) {
		for i := from; i < to; i++ {
			columns, values := sparse.Row(i)
			for at, j := range columns {
				if values[at] = alpha[i]*alpha[j] - values[at]; rank > 0 {
					values[at] += floats.Dot(v.Row(i), v.Row(int(j)))
				}
			}
			values[len(values)-1] /= 2 // the others each stand for two entries
		}
	})
	if sum := floats.Sum(sparse.Values); sum-sum != 0 {
		return sparse, lowRank, e.fault("an inverse with NaN or an infinite value")
	}
	lowRank = times(blocked.RowsOf(v, 0, v.Rows()), blocked.RowsOf(inverse, 0, rank).Transposed(), blocked.Whole)
	for i := range lowRank.Rows() {
		for j, value := range lowRank.Row(i) {
			lowRank.Row(i)[j] = alpha[i]*s.fit.w[j] - value
		}
	}
	return sparse, lowRank, nil
}

// times returns ABᵀ.
func times(a, b blocked.View, shape blocked.Shape) core.Dense {
	out := core.Dense{Width: b.Rows, Values: make([]float64, a.Rows*b.Rows)}
	if a.Depth == 0 {
		return out
	}
	var right blocked.Packed
	right.Right(b)
	lefts := make([]blocked.Packed, parallel.Workers())
	_ = parallel.TryRanges(a.Rows, 64, func(worker, from, to int) error {
		part := a
		part.Values, part.Rows = a.Values[from*a.RowStep:], to-from
		lefts[worker].Left(part)
		blocked.Pairs(simd.Product, &lefts[worker], &right, 0, core.Dense{Width: out.Width, Values: out.Values[from*out.Width:]}, shape)
		return nil
	})
	return out
}
