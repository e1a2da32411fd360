package blocked

import (
	"math"
	"math/rand/v2"
	"testing"

	"gp2scale/core"
	"gp2scale/internal/num/simd"
)

func random(r *rand.Rand, rows, width int) core.Dense {
	m := core.Dense{Width: width, Values: make([]float64, rows*width)}
	for at := range m.Values {
		m.Values[at] = r.NormFloat64()
	}
	return m
}

func TestGramAndTriangularProductsMatchLoops(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 30 {
		n, width := 1+r.IntN(1200), 1+r.IntN(40)
		a, b, triangle := random(r, n, width), random(r, n, width), random(r, width, width)
		for i := range width {
			clear(triangle.Row(i)[i+1:])
		}
		var left, right Packed
		left.Left(RowsOf(a, 0, n))
		right.Right(RowsOf(triangle, 0, width))
		gram, product := Gram(a, b), core.Dense{Width: width, Values: make([]float64, n*width)}
		Pairs(simd.Product, &left, &right, 0, product, LowerRight)
		for i := range width {
			for j := range i + 1 {
				want := 0.0
				for k := range n {
					want += a.Row(k)[i] * b.Row(k)[j]
				}
				if math.Abs(gram.Row(i)[j]-want) > 1e-10 {
					t.Fatalf("%d by %d: Gram(%d, %d) = %v, want %v", n, width, i, j, gram.Row(i)[j], want)
				}
			}
			row, want := r.IntN(n), 0.0
			for k := range width {
				want += a.Row(row)[k] * triangle.Row(i)[k]
			}
			if math.Abs(product.Row(row)[i]-want) > 1e-12 {
				t.Fatalf("%d by %d: product(%d, %d) = %v, want %v", n, width, row, i, product.Row(row)[i], want)
			}
		}
	}
}
