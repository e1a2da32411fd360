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
	coarse     string // the radius of a second, wider Wendland
	knots      int    // of a long-range term
	neighbors  int    // of a delta mask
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
	if d.coarse != "" {
		kernel += " + coarse"
		tables += fmt.Sprintf("[kernels.coarse]\ntype = \"wendland\"\nsmoothness = %d\nradius = %s\n", d.smoothness, d.coarse)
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
	if d.coarse != "" {
		words += ", plus a wider one"
	}
	if d.knots > 0 {
		words += fmt.Sprintf(", plus a long-range term of %d knots for the gaps", d.knots)
	}
	return words
}

// defaultModel chooses a model by pilot fits. It keeps to the sparsity budget if the
// user has set one.
func (s *Session) defaultModel(t *train.Trainer, ownBudget bool) (string, error) {
	const subset = 20_000 // keeps a likelihood with a wider Wendland to a few seconds
	d, err := s.chooseDesign(t, ownBudget)
	if err != nil {
		return "", err
	}
	if d.coarse != "" && t.Options.Subset == 0 && t.Data.Inputs.N > subset {
		t.Options.Subset = subset
	}
	s.Host.Log.Info().Msgf("model, chosen from the data: %v", d)
	return d.text(), nil
}

func (s *Session) chooseDesign(t *train.Trainer, ownBudget bool) (design, error) {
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
		best.spanGaps(pilot, n, t.Options.Neighbors, t.Settings.Memory, inputs == 2 && !ownBudget)
	}
	return best, nil
}

// spanGaps adds a long-range term. Alone, it must also explain what lies between the
// radius and the knots' spacing, and so carries the detail at a gap's edge far into it.
// Where that is allowed and affordable, a wider Wendland takes that part.
func (d *design) spanGaps(pilot train.Pilot, n int, perRow float64, memory int64, mayWiden bool) {
	// What CHOLMOD factors in two inputs within about a minute, and its bytes for an entry.
	const mostPerRow, mostEntries, bytesEach = 1000, 1e8, 120
	wider := min(mostPerRow, min(mostEntries, float64(memory)/bytesEach)/float64(n))
	if bothRadii := len(pilot.Values) > 3+count(d.rotated); mayWiden && bothRadii && wider > 3*perRow {
		perRow, d.coarse = wider, widened(pilot, d.rotated, math.Sqrt(wider/pilot.PerRow))
	}
	d.knots = affordableKnots(n, perRow, memory)
}

// widened writes a pilot's radius in two inputs, times a factor. Its values begin
// with the variance, the two radii and any angle.
func widened(pilot train.Pilot, rotated bool, factor float64) string {
	radius := fmt.Sprintf("[%.4e, %.4e]", factor*pilot.Values[1], factor*pilot.Values[2])
	if rotated {
		return fmt.Sprintf("{ base = %s, centers = 0, angle = %.1f }", radius, pilot.Values[3])
	}
	return radius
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
