// Package climb is the sampler `map`: gonum's L-BFGS, up to the posterior's mode.
//
// It works in coordinates that the host's precision makes round. Its state is the
// evaluations so far, which each step replays, at a cost that is nothing beside
// that of one likelihood.
package climb

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"gp2scale/plugins/samplers/internal/state"
	"gp2scale/sdk"
)

const (
	// enough is a gain, in nats, that is far inside the posterior's own spread.
	enough = 0.02
	// patience is the evaluations without such a gain after which the climb ends.
	patience = 8
)

type sampler struct{}

// New returns the plugin.
func New() sdk.Sampler { return sampler{} }

func (sampler) Info() sdk.Info {
	return sdk.Info{Kind: sdk.KindSampler, Name: "map", Version: sdk.Version, Optimizes: true, Summary: "the posterior's mode, by L-BFGS"}
}

type history struct {
	Start, Root []float64 // Root is U, with UᵀU the precision
	Blocks      int
	Positions   [][]float64 // the last may still await its density
	Densities   []sdk.Density
}

func (sampler) Start(target sdk.Target) (sdk.Move, error) {
	var factor mat.Cholesky
	if !factor.Factorize(mat.NewSymDense(len(target.Start), target.Precision.Values)) {
		return sdk.Move{}, errors.New("the precision is not positive definite")
	}
	h := history{Start: target.Start, Root: mat.DenseCopyOf(factor.RawU()).RawMatrix().Data, Blocks: len(target.Blocks), Positions: [][]float64{target.Start}}
	return state.Save(h, sdk.Move{Next: target.Start, Gradient: true})
}

func (sampler) Step(encoded []byte, density sdk.Density) (sdk.Move, error) {
	h, err := state.Load[history](encoded)
	if err != nil {
		return sdk.Move{}, err
	}
	if h.Densities = append(h.Densities, density); !(h.Densities[0].Sum() > math.Inf(-1)) {
		return sdk.Move{}, errors.New("the starting point has no posterior density")
	}
	best, lastGain := 0, 0
	for i, d := range h.Densities {
		if d.Sum() > h.Densities[lastGain].Sum()+enough {
			lastGain = i
		}
		if d.Sum() > h.Densities[best].Sum() {
			best = i
		}
	}

	if len(h.Densities)-lastGain <= patience {
		if next, gradient := h.replay(); next != nil {
			h.Positions = append(h.Positions, next)
			return state.Save(h, sdk.Move{Next: next, Gradient: gradient})
		}
	}
	move := sdk.Move{Draw: &sdk.Draw{Position: h.Positions[best], Density: h.Densities[best], Accepted: make([]bool, h.Blocks)}}
	if at := h.find(h.Positions[best], true); at >= 0 {
		// An estimated gradient's noise alone leaves about a tenth for each parameter.
		slope := h.solve(blas.Trans, h.Densities[at].Gradient)
		if left := floats.Dot(slope, slope) / 2; left > 1+0.2*float64(len(slope)) {
			move.Warning = fmt.Sprintf("the search for the mode stalled with about %.0f nats of slope left", left)
		}
	}
	return state.Save(h, move)
}

// solve returns U⁻¹v or U⁻ᵀv.
func (h *history) solve(transpose blas.Transpose, v []float64) []float64 {
	d, out := len(v), slices.Clone(v)
	blas64.Trsv(transpose, blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: d, Stride: d, Data: h.Root}, blas64.Vector{N: d, Inc: 1, Data: out})
	return out
}

// find returns the evaluation at a position, or -1.
func (h *history) find(position []float64, gradient bool) int {
	for i, d := range h.Densities {
		if slices.Equal(h.Positions[i], position) && (!gradient || len(d.Gradient) > 0) {
			return i
		}
	}
	return -1
}

// replay runs the optimiser until it wants an evaluation that it has not had. It
// returns no position once the optimiser has finished.
func (h *history) replay() (next []float64, gradient bool) {
	d := len(h.Start)
	location := &optimize.Location{X: make([]float64, d), Gradient: make([]float64, d)}
	method := &optimize.LinesearchMethod{NextDirectioner: &newton{LBFGS: optimize.LBFGS{Store: 40}}, Linesearcher: &optimize.Bisection{}}
	operation, err := optimize.FuncEvaluation|optimize.GradEvaluation, error(nil)
	for advance := method.Init; err == nil; advance = method.Iterate {
		if operation != optimize.MajorIteration {
			position := h.solve(blas.NoTrans, location.X)
			floats.Add(position, h.Start)
			gradient = operation&optimize.GradEvaluation != 0
			at := h.find(position, gradient)
			if at < 0 {
				return position, gradient
			}
			if location.F = -h.Densities[at].Sum(); gradient {
				floats.ScaleTo(location.Gradient, -1, h.solve(blas.Trans, h.Densities[at].Gradient))
			}
		}
		atIterate := operation == optimize.MajorIteration || floats.Norm(location.X, 1) == 0
		if atIterate && floats.Dot(location.Gradient, location.Gradient)/2 < enough/4 {
			break
		}
		operation, err = advance(location)
	}
	return nil, false
}

// newton is L-BFGS whose first step trusts the host's precision.
type newton struct{ optimize.LBFGS }

func (n *newton) InitDirection(location *optimize.Location, direction []float64) float64 {
	n.LBFGS.InitDirection(location, direction)
	return min(1, 10/floats.Norm(direction, 2)) // but not beyond ten standard deviations
}
