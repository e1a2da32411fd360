package gp

import (
	"gonum.org/v1/gonum/floats"

	"gp2scale/core"
	"gp2scale/internal/num/blocked"
)

// LeaveOneOut predicts each training row from all the others, with the parameters
// as they are. It returns the rows' targets too, in the same order.
//
// With Q = S⁻¹ − XC⁻¹Xᵀ, a row's error is α/Q_ii and its variance, noise included,
// is 1/Q_ii. The mean is estimated anew without each row.
func (e *Engine) LeaveOneOut() (observed []float64, p *Prediction, err error) {
	if info := e.solver.Info(); !info.Direct || !info.Inverts {
		return nil, nil, core.Errorf(core.BadInput, "leaving one out needs the exact inverse, which the %s solver does not give; use --solver cholmod or dense, or score a held-out file", e.Choice.Solver)
	}
	if err := e.solve(false); err != nil {
		return nil, nil, advise(err)
	}
	s, size := &e.system, e.width()-1
	inverse, err := e.answered.Take(e.host.Arena, s.matrix.Len())
	if err != nil {
		return nil, nil, err
	}
	if err := e.solver.Inverse(inverse); err != nil {
		return nil, nil, err
	}
	p = &Prediction{Mean: make([]float64, e.N()), Variance: make([]float64, e.N())}
	if p.Noise, err = e.noise(&e.data); err != nil {
		return nil, nil, err
	}
	v := e.whitened(s.fit.factor.inverse(size))
	for i, y := range e.data.Target {
		own := inverse[s.matrix.Start[i+1]-1]
		precision := own - floats.Dot(v.Row(i), v.Row(i))
		if !(precision > 1e-12*own) {
			return nil, nil, core.Errorf(core.BadInput, "one row alone decides a term of the mean, so it cannot be left out; use fewer terms, or score a held-out file")
		}
		p.Mean[i], p.Variance[i] = y-s.fit.alpha[i]/precision, max(0, 1/precision-p.Noise[i])
	}
	return e.data.Target, p, nil
}

// whitened returns the leading columns of XL⁻ᵀ, given that much of L⁻¹.
func (e *Engine) whitened(inverse core.Dense) core.Dense {
	x := e.system.x
	return times(blocked.View{Values: x.Values, Rows: e.N(), Depth: inverse.Width, RowStep: x.Width, DepthStep: 1}, blocked.RowsOf(inverse, 0, inverse.Width), blocked.LowerRight)
}
