package app

import (
	"fmt"
	"math"

	"gp2scale/core"
	"gp2scale/internal/train"
)

// design is the choices that make a model when the user gives none.
type design struct {
	smoothness int
	rotated    bool
	knots      int // of a long-range term
	neighbors  int // of a delta mask
}

func (d design) text() string {
	kernel, tables := "local", fmt.Sprintf("[kernels.local]\ntype = \"wendland\"\nsmoothness = %d\n", d.smoothness)
	if d.rotated {
		tables += "radius = { centers = 0, angle = {} }\n"
	}
	if d.neighbors > 0 {
		kernel += " * links"
		tables += fmt.Sprintf("[kernels.links]\ntype = \"delta\"\nneighbors = %d\nnormalize = true\n", d.neighbors)
	}
	if d.knots > 0 {
		kernel += " + trend"
		tables += fmt.Sprintf("[kernels.trend]\ntype = \"longrange\"\nnu = 0.5\nknots = %d\n", d.knots)
	}
	return fmt.Sprintf("kernel = %q\n%s", kernel, tables)
}

func (d design) String() string {
	words := fmt.Sprintf("a Wendland of smoothness %d", d.smoothness)
	if d.rotated {
		words += " with turned axes"
	}
	if d.neighbors > 0 {
		words += fmt.Sprintf(", times a delta of %d neighbours for the many inputs", d.neighbors)
	}
	if d.knots > 0 {
		words += fmt.Sprintf(", plus a long-range term of %d knots for the gaps", d.knots)
	}
	return words
}

// defaultModel chooses a model by pilot fits.
func (s *Session) defaultModel(t *train.Trainer) (string, error) {
	d, err := s.chooseDesign(t)
	if err != nil {
		return "", err
	}
	s.Host.Log.Info().Msgf("model, chosen from the data: %v", d)
	return d.text(), nil
}

func (s *Session) chooseDesign(t *train.Trainer) (design, error) {
	const (
		// Beyond so many inputs, a radius that keeps the matrix sparse reaches nothing.
		manyInputs, fewRows = 16, 3000
		// Turned axes slow the kernel, so they must gain this many nats, and a point's share.
		rotationNats, rotationShare = 10, 0.01
		leastGaps                   = 0.01
	)
	n, inputs := t.Data.Inputs.N, len(t.Data.Inputs.Columns)
	if inputs > manyInputs && n > fewRows {
		return design{smoothness: 1, neighbors: 30}, nil
	}
	best, pilot, err := s.chooseSmoothness(t)
	if err != nil {
		return best, err
	}
	if turned := (design{smoothness: best.smoothness, rotated: true}); inputs == 2 && !t.Stopped() {
		other, err := s.tryDesign(t, turned)
		if err != nil && !isNumerical(err) {
			return best, err
		}
		if err == nil && other.LogLik-pilot.LogLik > max(rotationNats, rotationShare*float64(pilot.Points)) {
			best, pilot = turned, other
		}
	}
	if pilot.Gaps > leastGaps {
		best.knots = affordableKnots(n, t.Options.Neighbors, t.Settings.Memory)
	}
	return best, nil
}

// affordableKnots returns how many knots a long-range term may have, or 0 if too few
// to be of use. They need be no closer than the Wendland's reach.
func affordableKnots(n int, neighbors float64, memory int64) int {
	const products, bytesEach, least = 5e10, 40, 8
	rows := float64(n)
	knots := int(min(2*rows/neighbors, math.Sqrt(products/rows), min(float64(memory)/4, 4<<30)/bytesEach/rows))
	if knots < least {
		return 0
	}
	return knots
}

func isNumerical(err error) bool {
	code := core.CodeOf(err)
	return code == core.NotPositiveDefinite || code == core.NotConverged
}

func (s *Session) chooseSmoothness(t *train.Trainer) (best design, bestPilot train.Pilot, failure error) {
	bestPilot.LogLik = math.Inf(-1)
	for smoothness := range 4 {
		pilot, err := s.tryDesign(t, design{smoothness: smoothness})
		if isNumerical(err) {
			failure = err
			continue
		} else if err != nil {
			return best, bestPilot, err
		}
		if pilot.LogLik > bestPilot.LogLik {
			best.smoothness, bestPilot = smoothness, pilot
		}
		if pilot.LogLik < bestPilot.LogLik-10 || t.Stopped() {
			break // a smoother one will be worse still
		}
	}
	if bestPilot.Values == nil {
		return best, bestPilot, failure
	}
	return best, bestPilot, nil
}

func (s *Session) tryDesign(t *train.Trainer, d design) (pilot train.Pilot, err error) {
	m, stop, err := s.Instantiate("the default model", d.text(), t.Data)
	if err != nil {
		return pilot, err
	}
	defer stop()
	if pilot, err = t.RunPilot(m, 0.5); err == nil {
		s.Host.Log.Debug().Msgf("%v: pilot log-likelihood %.1f at %.4g, gaps %.3f", d, pilot.LogLik, pilot.Values, pilot.Gaps)
	}
	return pilot, err
}
