package simd

import "math"

// Exp replaces each value by its exponential. Results below 1e-307 may be zero.
func Exp(values []float64) {
	if active != plain {
		vectorProfile(profile{shape: exponential}, values)
		return
	}
	for i, x := range values {
		values[i] = math.Exp(x)
	}
}

// Wendland replaces each t² by max(1−t, 0)^power · Σ_k coefficients[k] t^k.
// The power is at least 1.
func Wendland(squares []float64, power int, coefficients [4]float64) {
	if active != plain {
		vectorProfile(profile{shape: wendland, power: power, terms: coefficients}, squares)
		return
	}
	c := coefficients
	for i, square := range squares {
		t := min(math.Sqrt(square), 1)
		value, base := c[0]+t*(c[1]+t*(c[2]+t*c[3])), 1-t
		for bits := power; bits > 0; bits >>= 1 {
			if bits&1 == 1 {
				value *= base
			}
			base *= base
		}
		squares[i] = value
	}
}

// Matern replaces each t² by exp(−s) · Σ_k coefficients[k] s^k, with s = rate·t.
func Matern(squares []float64, rate float64, coefficients [3]float64) {
	c := coefficients
	if active != plain {
		vectorProfile(profile{shape: matern, terms: [4]float64{c[0], c[1], c[2], rate}}, squares)
		return
	}
	for i, square := range squares {
		s := min(rate*math.Sqrt(square), 1000) // avoids ∞·0
		squares[i] = (c[0] + s*(c[1]+s*c[2])) * math.Exp(-s)
	}
}

type profile struct {
	shape int
	power int
	terms [4]float64
}

const (
	exponential = iota
	wendland
	matern
)

// vectorProfile sends the last few values through the vector code as well, so
// that a result does not depend on its place in the slice.
func vectorProfile(p profile, values []float64) {
	whole := len(values) &^ (Lanes - 1)
	if whole > 0 {
		wholeVectors(&p, values[:whole])
	}
	if whole < len(values) {
		var tail [Lanes]float64
		copy(tail[:], values[whole:])
		wholeVectors(&p, tail[:])
		copy(values[whole:], tail[:])
	}
}
