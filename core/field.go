package core

import (
	"math"

	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
)

// Field is a positive function of a kernel's inputs, with one output or one for
// each input. With b_c(x) = exp(−Σ_k (x_k − Centers[c][k])² / (2 Width[k]²)),
//
//	output k = Base[k] · exp(Σ_c Weights[c][k] · b_c(x))
//	angle    = Angle + Σ_c AngleWeights[c] · b_c(x)
//
// Base, Width and the rows of Weights have one entry, or one for each input.
type Field struct {
	Base    []float64
	Centers Dense
	Width   []float64
	Weights Dense

	// Rotated turns the axes of two inputs anticlockwise by the angle, which is
	// in degrees. AngleWeights may be empty.
	Rotated      bool
	Angle        float64
	AngleWeights []float64

	// StretchWeights, if a Rotated field has any, change the shape of the ellipse
	// and keep its area. With (u, v) = Stretch + Σ_c StretchWeights[c] · b_c(x), its
	// axes A become A · exp([u v; v −u]), and the outputs and angle are the result's.
	Stretch        [2]float64
	StretchWeights Dense
}

// Outputs returns the number of values that the field has at each point.
func (f *Field) Outputs() int { return max(len(f.Base), f.Weights.Width, f.StretchWeights.Width) }

// Evaluate returns a row of outputs for each point and, if the field is Rotated,
// each point's angle in radians.
func (f *Field) Evaluate(points *Points) (values Dense, angles []float64) {
	values = Dense{Width: f.Outputs(), Values: make([]float64, points.N*f.Outputs())}
	if f.Rotated {
		angles = make([]float64, points.N)
	}
	const batch = 1024 // keeps a batch in the first-level cache
	parallel.Ranges(points.N, batch, func(from, to int) {
		var room [batch]float64
		var stretches [][2]float64
		basis, stretched := room[:to-from], f.Rotated && f.StretchWeights.Width == 2
		if stretched {
			stretches = make([][2]float64, to-from)
		}
		out := values.Values[from*values.Width : to*values.Width]
		for c := range f.Centers.Rows() {
			f.basis(c, points, from, basis)
			for k := range values.Width {
				weight := Value{Numbers: f.Weights.Row(c)}.At(k)
				for i, b := range basis {
					out[i*values.Width+k] += weight * b
				}
			}
			if stretched {
				weights := f.StretchWeights.Row(c)
				for i, b := range basis {
					stretches[i][0] += weights[0] * b
					stretches[i][1] += weights[1] * b
				}
			}
			if f.Rotated && len(f.AngleWeights) > 0 {
				for i, b := range basis {
					angles[from+i] += f.AngleWeights[c] * b
				}
			}
		}
		simd.Exp(out)
		for k := range values.Width {
			base := Value{Numbers: f.Base}.At(k)
			for i := k; i < len(out); i += values.Width {
				out[i] *= base
			}
		}
		if f.Rotated {
			for i := from; i < to; i++ {
				angles[i] = (angles[i] + f.Angle) * math.Pi / 180
				if stretched {
					angles[i] += stretch(values.Row(i), f.Stretch[0]+stretches[i-from][0], f.Stretch[1]+stretches[i-from][1])
				}
			}
		}
	})
	return values, angles
}

// stretch replaces an ellipse's radii by the stretched one's, and returns its turn.
func stretch(radii []float64, u, v float64) float64 {
	size := math.Hypot(u, v)
	if size == 0 {
		return 0
	}
	even, odd, area := math.Cosh(2*size), math.Sinh(2*size)/size, radii[0]*radii[1]
	xx, yy, xy := radii[0]*radii[0]*(even+odd*u), radii[1]*radii[1]*(even-odd*u), area*odd*v
	radii[0] = math.Sqrt((xx+yy)/2 + math.Hypot((xx-yy)/2, xy))
	radii[1] = area / radii[0]
	return math.Atan2(2*xy, xx-yy) / 2
}

// basis sets out to b_c at the points that start at from.
func (f *Field) basis(c int, points *Points, from int, out []float64) {
	clear(out)
	for k, center := range f.Centers.Row(c) {
		inverse := 1 / Value{Numbers: f.Width}.At(k)
		for i, x := range points.Columns[k][from : from+len(out)] {
			scaled := (x - center) * inverse
			out[i] -= scaled * scaled / 2
		}
	}
	simd.Exp(out)
}
