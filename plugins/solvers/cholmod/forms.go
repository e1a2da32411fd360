//go:build cholmod && openblas

package cholmod

import (
	"math"
	"slices"

	"gp2scale/internal/num/big"
	"gp2scale/sdk"
)

// InverseForms uses bᵀK⁻¹b = ‖L⁻¹b‖². L⁻¹b is non-zero only on the paths from b's
// entries to the root of the elimination tree, which nearby points share.
//
// Along a path it also dies away. Dropping a part r of the right-hand side moves
// L⁻¹b by at most ‖r‖/√λmin, so a supernode is skipped once that is rounding.
func (s *solver) InverseForms(forms sdk.Forms) error {
	const batch, rounding = 128, 1e-16
	p, w := s.active, &s.work
	w.slots, w.visited = big.Resize(w.slots, len(p.order)), big.Resize(w.visited, p.supernodes())
	clear(forms.Out)
	for from := 0; from < len(forms.Out); from += batch {
		to := min(len(forms.Out), from+batch)
		out, negligible := forms.Out[from:to], 0.0
		if forms.Floor > 0 {
			negligible = rounding * math.Sqrt(forms.Floor*slices.Min(forms.Priors[from:to]))
		}
		x := sdk.Dense{Width: len(out), Values: w.vectors[:0]}
		clear(w.visited)
		for c := range out {
			columns, values := forms.Vectors.Row(from + c)
			for at, i := range columns {
				w.reach(p, p.owner[p.place[i]], &x)
				x.Row(int(w.slots[p.place[i]]))[c] = values[at]
			}
		}
		for node, reached := range w.visited {
			if !reached {
				continue
			}
			diagonal, _, below := p.blocks(node)
			own := func() []float64 { return rowsOf(x.Values, x.Width, int(w.slots[p.first[node]]), diagonal.N).Data }
			if !slices.ContainsFunc(own(), func(r float64) bool { return !(math.Abs(r) <= negligible) }) {
				continue
			}
			for _, i := range below {
				w.reach(p, p.owner[i], &x)
			}
			w.forward(p, node, x, w.slots)
			for row := range slices.Chunk(own(), x.Width) {
				for c, value := range row {
					out[c] += value * value
				}
			}
		}
		w.vectors = x.Values
	}
	return nil
}

// reach gives a supernode's columns rows of zeros in x, unless they have some.
func (w *workspace) reach(p *pattern, node int32, x *sdk.Dense) {
	if w.visited[node] {
		return
	}
	w.visited[node] = true
	first, last := p.first[node], p.first[node+1]
	for j := first; j < last; j++ {
		w.slots[j] = int32(x.Rows()) + int32(j-first)
	}
	x.Values = append(x.Values, make([]float64, int(last-first)*x.Width)...)
}
