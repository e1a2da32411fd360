package app

import (
	"fmt"
	"math"

	"gp2scale/core"
	"gp2scale/internal/train"
)

func wendlandText(smoothness int) string {
	return fmt.Sprintf("[kernels.local]\ntype = \"wendland\"\nsmoothness = %d\n", smoothness)
}

// defaultModel returns the Wendland whose smoothness the surrogate finds most likely.
func (s *Session) defaultModel(t *train.Trainer) (string, error) {
	best, bestLogLik, failure := -1, math.Inf(-1), error(nil)
	for smoothness := range 4 {
		pilot, err := s.tryModel(t, wendlandText(smoothness))
		if code := core.CodeOf(err); code == core.NotPositiveDefinite || code == core.NotConverged {
			failure = err
			continue
		} else if err != nil {
			return "", err
		}
		s.Host.Log.Debug().Msgf("smoothness %d: pilot log-likelihood %.1f at %.4g", smoothness, pilot.LogLik, pilot.Values)
		if best >= 0 && (pilot.LogLik < bestLogLik-10 || t.Stopped()) {
			break // a smoother one will be worse still
		}
		if pilot.LogLik > bestLogLik {
			best, bestLogLik = smoothness, pilot.LogLik
		}
	}
	if best < 0 {
		return "", failure
	}
	s.Host.Log.Info().Msgf("model: a Wendland of smoothness %d, chosen from the data", best)
	return wendlandText(best), nil
}

func (s *Session) tryModel(t *train.Trainer, text string) (pilot train.Pilot, err error) {
	m, stop, err := s.Instantiate("the default model", text, t.Data)
	if err != nil {
		return pilot, err
	}
	defer stop()
	return t.RunPilot(m, 0.5)
}
