package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// inPlace emits a loop that replaces each vector of the argument "values".
func (s isa) inPlace(change func(x vector) vector) {
	values, n, i := argument("values"), argument("n"), counter()
	loop(i, n, s.lanes, func() {
		VMOVUPD(change(s.load(indexed(values, i, 8))), indexed(values, i, 8))
	})
	end()
}

// horner evaluates a polynomial in t, given its coefficients from the highest.
func (s isa) horner(t vector, degree int, coefficient func(power int) vector) vector {
	sum := coefficient(degree)
	for power := degree - 1; power >= 0; power-- {
		VFMADD213PD(coefficient(power), t, sum)
	}
	return sum
}

func (s isa) wendland() {
	s.begin("wendland", "func(values *float64, n int, power int, coefficients *[4]float64)")
	power, coefficients, one, zero := argument("power"), argument("coefficients"), s.constant(1), s.zero()
	s.inPlace(func(t vector) vector {
		VSQRTPD(t, t)
		VMINPD(t, one, t)
		result := s.horner(t, 3, func(k int) vector { return s.broadcast(at(coefficients).Offset(8 * k)) })
		base := s.vector()
		VSUBPD(t, one, base)
		VMAXPD(base, zero, base)

		square, skip, bits := newLabel("square"), newLabel("skip"), clone(power)
		Label(square)
		TESTQ(U32(1), bits)
		JZ(LabelRef(skip))
		VMULPD(base, result, result)
		Label(skip)
		VMULPD(base, base, base)
		SHRQ(U8(1), bits)
		JNZ(LabelRef(square))
		return result
	})
}

// exponential returns exp(x) as 2^k · exp(r), with |r| ≤ ln(2)/2, where 13 terms
// of the series reach full precision. It overwrites x.
func (s isa) exponential(x vector) vector {
	const (
		ln2High = 6.93147180369123816490e-01 // its low bits are zero, so k·ln2High is exact
		ln2Low  = math.Ln2 - ln2High
		rounder = 3<<51 + 1023 // adding it leaves k + 1023 in the low bits
	)
	// At the limits the exponent field is that of zero and of infinity.
	VMAXPD(x, s.constant(-1023*math.Ln2), x)
	VMINPD(x, s.constant(1024*math.Ln2), x)
	shifted, k := s.constant(rounder), s.vector()
	VFMADD231PD(s.constant(math.Log2E), x, shifted)
	VSUBPD(s.constant(rounder), shifted, k)
	VFNMADD231PD(s.constant(ln2High), k, x)
	VFNMADD231PD(s.constant(ln2Low), k, x)
	result := s.horner(x, 13, func(power int) vector { return s.constant(1 / math.Round(math.Gamma(float64(power+1)))) })
	VPSLLQ(U8(52), shifted, shifted)
	VMULPD(shifted, result, result)
	return result
}

func (s isa) exp() {
	s.begin("exp", "func(values *float64, n int)")
	s.inPlace(s.exponential)
}

func (s isa) matern() {
	s.begin("matern", "func(values *float64, n int, terms *[4]float64)")
	terms := argument("terms")
	s.inPlace(func(t vector) vector {
		VSQRTPD(t, t)
		VMULPD(s.broadcast(at(terms).Offset(24)), t, t)
		VMINPD(t, s.constant(1000), t)
		result := s.horner(t, 2, func(k int) vector { return s.broadcast(at(terms).Offset(8 * k)) })
		VSUBPD(t, s.zero(), t)
		VMULPD(s.exponential(t), result, result)
		return result
	})
}
