package radial

import (
	"gp2scale/internal/num/metric"
	"gp2scale/internal/num/simd"
	"gp2scale/sdk"
)

// Shape is a family of profiles. Its values are also those of csrc/cuda/kernels.cu.
type Shape int

// The shapes: (1−t)^Power times a cubic in t; exp(−s) times a quadratic in
// s = Terms[3]·t; and exp(−t²/2).
const (
	WendlandShape Shape = iota
	maternShape
	gaussianShape
)

// Profile is the kernel as a function of the scaled distance t.
type Profile struct {
	Shape Shape
	Power int
	Terms [4]float64
}

// Apply replaces each t² by the kernel's value.
func (p *Profile) Apply(squares []float64) {
	switch p.Shape {
	case WendlandShape:
		simd.Wendland(squares, p.Power, p.Terms)
	case maternShape:
		simd.Matern(squares, p.Terms[3], [3]float64(p.Terms[:]))
	case gaussianShape:
		for i := range squares {
			squares[i] *= -0.5
		}
		simd.Exp(squares)
	}
}

// Flat is a loaded set as csrc/cuda/kernels.cu reads it.
type Flat struct {
	Dims             int
	Settings, Points []float64
}

// Flatten returns a loaded set for a GPU.
func (k *Kernel) Flatten(set sdk.Set) Flat {
	s := &k.sets[set]
	f, n := Flat{Dims: s.Located.Width}, s.Located.Rows()
	for i := range n {
		f.Points = append(f.Points, s.Located.Row(i)...)
		for axis := range f.Dims {
			f.Points = append(f.Points, s.radius(i, axis))
		}
		if s.tensors != nil {
			f.Points = append(f.Points, s.tensors[i].xx, s.tensors[i].yy, s.tensors[i].xy, s.tensors[i].rootDet)
		}
	}
	flag := map[bool]float64{true: 1}
	f.Settings = append([]float64{
		float64(f.Dims), float64(len(f.Points) / n), flag[k.Metric == metric.Manhattan], flag[s.scales == nil], flag[s.tensors != nil],
		float64(k.Profile.Shape), float64(k.Profile.Power),
	}, k.Profile.Terms[:]...)
	return f
}
