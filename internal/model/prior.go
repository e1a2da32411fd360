package model

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"
)

// Prior is a density of a parameter itself. The zero value is uniform.
type Prior struct {
	family string
	a, b   float64
}

func parsePrior(text string) (Prior, error) {
	compact := strings.Join(strings.Fields(text), "")
	if compact == "" || compact == "uniform" {
		return Prior{}, nil
	}
	family, arguments, _ := strings.Cut(compact, "(")
	arguments, closed := strings.CutSuffix(arguments, ")")
	first, second, _ := strings.Cut(arguments, ",")
	a, firstErr := strconv.ParseFloat(first, 64)
	b, secondErr := strconv.ParseFloat(second, 64)
	known := family == "lognormal" || family == "normal" || family == "gamma" && a > 0
	if !known || !closed || firstErr != nil || secondErr != nil || !(b > 0) || math.IsInf(a+b, 0) || math.IsNaN(a) {
		return Prior{}, fmt.Errorf("%q is not a prior; use uniform, lognormal(mu, sigma), gamma(shape, rate) or normal(mu, sigma), with sigma, shape and rate above 0", text)
	}
	return Prior{family, a, b}, nil
}

func (p Prior) String() string {
	if p.family == "" {
		return "uniform"
	}
	return fmt.Sprintf("%s(%v, %v)", p.family, p.a, p.b)
}

func (p Prior) positiveOnly() bool { return p.family == "lognormal" || p.family == "gamma" }

// LogDensity returns the log density at x, up to a constant.
func (p Prior) LogDensity(x float64) float64 {
	switch p.family {
	case "lognormal":
		return distuv.LogNormal{Mu: p.a, Sigma: p.b}.LogProb(x)
	case "gamma":
		return distuv.Gamma{Alpha: p.a, Beta: p.b}.LogProb(x)
	case "normal":
		return distuv.Normal{Mu: p.a, Sigma: p.b}.LogProb(x)
	default:
		return 0
	}
}
