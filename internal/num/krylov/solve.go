package krylov

import (
	"math"
	"slices"
	"time"

	"gp2scale/core"
	"gp2scale/internal/num/simd"
)

// probeReduction ends a probe. The quadrature's error is about the square of the
// residual, so this leaves 1e-8 nat a point, far below the sampling error.
const probeReduction = 1e-4

// Solve does a job. For a log-determinant, it runs the given number of batches
// of probes, and returns the estimate of log|A| in place of log|K|.
func (p *Process) Solve(job core.Job, batches int) (core.Outcome, error) {
	var outcome core.Outcome
	var trace logTrace
	if batches = max(batches, (job.Probes+Probes-1)/Probes); !job.LogDet {
		batches = 0
	}
	for first, batch := 0, 1; first < job.B.Width || batch <= batches; batch++ {
		count, probes := min(simd.PanelWidth, job.B.Width-first), 0
		if batch <= batches {
			count, probes = min(count, firstProbe), batch
		}
		if err := p.panel(job, first, count, probes, &outcome, &trace); err != nil {
			return outcome, err
		}
		first += count
	}
	if job.LogDet {
		outcome.LogDet, outcome.LogDetSE = trace.Estimate()
		outcome.Probes = batches * Probes
	}
	return outcome, nil
}

// panel solves for some columns, restarting from the true residual until that
// meets the tolerance.
func (p *Process) panel(job core.Job, first, count, batch int, outcome *core.Outcome, trace *logTrace) error {
	sizes := p.Space.Load(job.B, first, count)
	residuals, total := sizes, 0
	for last := math.Inf(1); ; batch = 0 {
		var reductions Row
		worst := 0.0
		for c := range reductions {
			reductions[c] = 1
			if c >= firstProbe && batch > 0 {
				reductions[c] = probeReduction
			} else if relative := math.Sqrt(residuals[c] / sizes[c]); c < count && sizes[c] > 0 && !(relative <= job.Tolerance) {
				// The margin allows for the two residuals being in different norms.
				reductions[c], worst = 0.3*job.Tolerance/relative, max(worst, relative)
			}
		}
		if worst == 0 && batch == 0 && total > 0 {
			outcome.Iterations = max(outcome.Iterations, total)
			return nil
		}
		if !(worst < last/2) {
			return core.Errorf(core.NotConverged, "the iteration stalled at a residual of %.1e, above the tolerance of %.1e, after %d steps", worst, job.Tolerance, total)
		}

		started := time.Now()
		steps, err := p.run(batch, count, &reductions)
		if err != nil {
			return err
		}
		if batch > 0 {
			probeSteps := 0
			for c := range p.lanes[firstProbe:] {
				probeSteps = max(probeSteps, len(p.lanes[firstProbe+c].alpha))
			}
			share := float64(probeSteps) / float64(steps) * Probes / float64(Probes+count)
			outcome.LogDetSeconds += share * time.Since(started).Seconds()
			if err := trace.add(p.lanes[firstProbe:]); err != nil {
				return err
			}
		}
		if total, last = total+max(steps, 1), worst; count > 0 {
			residuals = p.Space.Finish(job.X)
		}
		if err := p.Space.Err(); err != nil {
			return err
		}
	}
}

// Forms sets out[c] to bᵀK⁻¹b for the columns of b, at most a panel of them. No
// solution is needed. The priors and the tolerance are those of core.Forms.
//
// A form rises to its value by steps that shrink about geometrically. So it is done
// once the last fifth of them, and at least four, have added less than is allowed.
func (p *Process) Forms(b core.Dense, out, priors []float64, tolerance float64) error {
	const reduction = 1e-7 // its square is rounding
	var forms [simd.PanelWidth][]float64
	defer func() { p.enough = nil }()
	p.enough = func(c int, form float64) bool {
		forms[c] = append(forms[c], form)
		earlier := len(forms[c]) - 1 - max(4, len(forms[c])/5)
		return earlier >= 0 && form-forms[c][earlier] < tolerance*min(form, max(priors[c]-form, priors[c]/100))
	}
	p.Space.Load(b, 0, b.Width)
	_, err := p.run(0, 0, (*Row)(slices.Repeat([]float64{reduction}, simd.PanelWidth)))
	for c := range out {
		out[c] = p.lanes[c].form
	}
	return err
}

// Improve reduces the preconditioned residual of each column of Kx = b by its
// factor, from x = 0, and checks nothing.
func (p *Process) Improve(b, x core.Dense, reductions *Row) error {
	p.Space.Load(b, 0, b.Width)
	_, err := p.run(0, b.Width, reductions)
	p.Space.Finish(x)
	return err
}

// SolveProbes runs one batch of probes z as right-hand sides of A, so that the
// Space's corrections are A⁻¹z.
func (p *Process) SolveProbes(batch int) error {
	var reductions Row
	for c := range reductions {
		if reductions[c] = 1; c >= firstProbe {
			reductions[c] = probeReduction
		}
	}
	p.Space.Load(core.Dense{}, 0, 0)
	_, err := p.run(batch, simd.PanelWidth, &reductions)
	return err
}
