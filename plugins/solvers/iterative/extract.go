package iterative

import (
	"slices"

	"gp2scale/internal/num/big"
	"gp2scale/sdk"
)

// link is an entry of K between a border point and one inside.
type link struct {
	border, inside int32
	value          float64
}

// extract copies K and G between the inside points, and −K from the inside to
// the border, whose points it finds.
func (r *region) extract() {
	r.links = r.links[:0]
	r.restrict(&r.precond, r.g, false)
	r.restrict(&r.inner, r.k, true)

	// Only the lower triangle is stored, so links from later points are in their rows.
	r.tiles = r.tiles[:0]
	for at, point := range r.points[:r.inside] {
		if at > 0 && point>>tileShift == r.points[at-1]>>tileShift {
			continue
		}
		for _, tile := range r.later[point>>tileShift] {
			if !r.marked[tile] {
				r.marked[tile], r.tiles = true, append(r.tiles, tile)
			}
		}
	}
	inside := uint32(r.inside)
	for _, tile := range r.tiles {
		r.marked[tile] = false
		for i := tile << tileShift; i < (tile+1)<<tileShift && int(i) < r.k.Rows(); i++ {
			if uint32(r.place[i]-1) < inside {
				continue
			}
			columns, values := r.k.Row(int(i))
			for at, j := range columns {
				if local := r.place[j] - 1; uint32(local) < inside {
					r.links = append(r.links, link{r.join(i), local, values[at]})
				}
			}
		}
	}

	b := &r.border
	b.Start, b.Columns, b.Values = big.Resize(b.Start, len(r.points)+2), big.Resize(b.Columns, len(r.links)), big.Resize(b.Values, len(r.links))
	clear(b.Start)
	for _, l := range r.links {
		b.Start[l.border+2]++
	}
	for at := range r.points {
		b.Start[at+2] += b.Start[at+1]
	}
	for _, l := range r.links {
		at := &b.Start[l.border+1]
		b.Columns[*at], b.Values[*at] = l.inside, -l.value
		*at++
	}
}

// restrict copies the inside rows of a matrix. Entries that lead outside become
// links, or are dropped.
func (r *region) restrict(out *sdk.Sparse, whole sdk.Sparse, linked bool) {
	start, columns, values := append(out.Start[:0], 0), out.Columns[:0], out.Values[:0]
	inside := uint32(r.inside)
	for row := range r.inside {
		from, entries := whole.Row(int(r.points[row]))
		count := len(columns)
		columns, values = slices.Grow(columns, len(from))[:count+len(from)], slices.Grow(values, len(from))[:count+len(from)]
		for at, j := range from {
			local := r.place[j] - 1
			if columns[count], values[count] = local, entries[at]; uint32(local) < inside {
				count++
			} else if linked {
				r.links = append(r.links, link{r.join(j), int32(row), entries[at]})
			}
		}
		columns, values, start = columns[:count], values[:count], append(start, int64(count))
	}
	*out = sdk.Sparse{Start: start, Columns: columns, Values: values}
}
