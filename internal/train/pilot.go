package train

import (
	"math"
	"slices"

	"gp2scale/internal/gp"
	"gp2scale/internal/model"
)

// Pilot is the outcome of a quick fit to the surrogate.
type Pilot struct {
	// Values are where training starts.
	Values []float64
	// LogLik, which is over so many Points, compares pilots of one effort on the same data.
	LogLik float64
	Points int
	// Gaps is the share of the domain that the budget has put beyond the data's reach.
	// Only a trial, with an effort below 1, measures it.
	Gaps float64
	// Capped names the parameters whose max the sparsity budget has lowered.
	Capped []string
}

// DefaultNeighbors is the sparsity budget: the mean non-zeros in a row. It holds a
// likelihood to a fraction of a second for as long as the size allows. Points in
// many inputs need more neighbours to be surrounded.
func DefaultNeighbors(n, inputs int) float64 {
	budget := max(128, 5e6/float64(n))
	if inputs > 3 {
		budget *= 4
	}
	return math.Round(budget)
}

// RunPilot fits the surrogate, and bounds the radii that the model file left
// open so that the matrix stays within the sparsity budget. It leaves the model's
// values as it found them. An effort of 1 is the usual sample.
func (t *Trainer) RunPilot(m *model.Model, effort float64) (pilot Pilot, err error) {
	defer m.Set(m.Get())
	// The first round learns which inputs matter, and so who a point's neighbours are.
	for round, share := range []float64{min(effort, 0.25), effort} {
		engine, err := gp.New(t.Host, m, t.Data, t.Settings)
		if err != nil {
			return pilot, err
		}
		err = t.pilotRound(engine, share, round == 1, &pilot)
		if engine.Close(); err != nil {
			return pilot, err
		}
	}
	pilot.Values = m.Get()
	return pilot, nil
}

func (t *Trainer) pilotRound(engine *gp.Engine, effort float64, last bool, pilot *Pilot) error {
	// Refuse a model that cannot fit before spending time on it.
	if !last && engine.CheckSize() != nil {
		if _, err := holdToBudget(engine, t.Options.Neighbors); err != nil {
			return err
		}
		if err := engine.CheckSize(); err != nil {
			return err
		}
	}
	surrogate, err := engine.Surrogate(sampleSize(engine, effort))
	if err != nil {
		return err
	}
	s := scorer{engine.Model, surrogate}
	// A round costs an evaluation for each parameter, so with many, the exact
	// gradient soon becomes the cheaper way up.
	rounds := func(most int) int { return max(2, min(most, 30*most/len(engine.Model.Trained))) }
	if !last {
		_, err = s.climb(rounds(15), t.Stopped)
		return err
	}
	if _, err = s.climb(rounds(6), t.Stopped); err != nil {
		return err
	}
	if pilot.Capped, err = holdToBudget(engine, t.Options.Neighbors); err != nil {
		return err
	}
	if pilot.LogLik, err = s.climb(rounds(25), t.Stopped); err != nil {
		return err
	}
	pilot.Points = min(engine.N(), sampleSize(engine, effort))
	binds := func(n *model.Number) bool { return n.Value > 0.9*n.Max && slices.Contains(pilot.Capped, n.Path) }
	if effort < 1 && slices.ContainsFunc(engine.Model.Trained, binds) {
		pilot.Gaps, err = engine.Gaps()
	}
	return err
}

// holdToBudget scales each term's open radii, in their present proportions, to
// where the term fills the budget, and makes that their max.
func holdToBudget(engine *gp.Engine, budget float64) (capped []string, err error) {
	for term, kernels := range engine.Assembler.SparseTerms() {
		var open []*model.Number
		masked := slices.ContainsFunc(kernels, func(k *model.Kernel) bool { return k.Declaration.Features && k.Declaration.Rank == 0 })
		for _, k := range kernels {
			// In many inputs, a radius short enough to thin a mask's pattern leaves nothing.
			if masked && !k.Declaration.Compact && !k.Declaration.Features {
				continue
			}
			for _, q := range k.Parameters {
				open = append(open, slices.DeleteFunc(q.Numbers(), func(n *model.Number) bool { return !n.Trained || !n.Reach || !n.OpenMax })...)
			}
		}
		if len(open) == 0 || budget >= float64(engine.N()) {
			continue
		}
		factor, err := fillingFactor(engine, term, open, budget)
		if err != nil {
			return nil, err
		}
		for _, n := range open {
			if limit := max(n.Value*factor, 1.5*n.Min); limit < n.Max {
				n.Max, n.Value, capped = limit, min(n.Value, 0.97*limit), append(capped, n.Path)
			}
		}
	}
	return capped, nil
}

// fillingFactor returns +Inf if no factor brings the term to the budget, as when
// some other kernel decides its pattern.
func fillingFactor(engine *gp.Engine, term int, open []*model.Number, budget float64) (float64, error) {
	m, values := engine.Model, engine.Model.Get()
	var failure error
	fits := func(factor float64) bool {
		defer m.Set(values)
		for _, n := range open {
			n.Value = min(max(n.Value*factor, n.Min), n.Max)
		}
		perRow, err := engine.Assembler.TermPerRow(term)
		if err != nil && !isRejection(err) {
			failure = err
		}
		return err == nil && perRow <= budget
	}
	const widest = 1 << 14
	low, high := 1.0, 2.0
	if fits(low) {
		for ; high <= widest && fits(high); high *= 2 {
			low = high
		}
	} else {
		for low, high = 0.5, 1; low >= 1./widest && !fits(low); low /= 2 {
			high = low
		}
	}
	if high > widest || low < 1./widest {
		return math.Inf(1), failure
	}
	for range 6 {
		if middle := math.Sqrt(low * high); fits(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return low, failure
}
