package kdtree

import (
	"math"

	"gp2scale/core"
)

// Box bounds some points, and the square of their radius along each axis.
type Box struct {
	Low, High, Reach []float64
}

// NewBox returns a box of zeros.
func NewBox(dims int) Box { return boxIn(make([]float64, 3*dims), dims) }

func boxIn(values []float64, dims int) Box {
	return Box{values[:dims], values[dims : 2*dims], values[2*dims : 3*dims]}
}

// Fit shrinks the box around the rows from:to of points.
func (b Box) Fit(points core.Dense, from, to int) {
	values := points.Values[from*points.Width : to*points.Width]
	for k := range b.Low {
		low, high := values[k], values[k]
		for at := k; at < len(values); at += points.Width {
			low, high = min(low, values[at]), max(high, values[at])
		}
		b.Low[k], b.High[k] = low, high
	}
}

// FitReach sets Reach from the rows from:to of radii, which has one column, or
// one for each axis.
func (b Box) FitReach(radii core.Dense, from, to int) {
	for k := range b.Reach {
		largest := 0.0
		for at := from*radii.Width + k%radii.Width; at < to*radii.Width; at += radii.Width {
			largest = max(largest, radii.Values[at])
		}
		b.Reach[k] = largest * largest
	}
}

// Slack keeps rounding from ruling out a pair that is only just within reach.
const Slack = 1 + 1e-9

// meets says whether a point in the box and one in the probe's node may be within
// reach, by the rule of core.Embedder.
func (p *Probe) meets(node int) bool {
	dims := p.Tree.dims
	other, low, high, reach := p.Tree.values[3*dims*node:][:3*dims], p.Box.Low[:dims], p.Box.High[:dims], p.Box.Reach[:dims]
	sum := 0.0
	for k := range dims {
		gap := positivePart(low[k]-other[dims+k]) + positivePart(other[k]-high[k])
		sum += gap * gap / (reach[k] + other[2*dims+k] + 1e-300) // the last term keeps 0/0 away
	}
	return 2*sum <= Slack
}

// Tree holds a box for every node over n points in tree order. Nodes are
// numbered in preorder.
type Tree struct {
	n, dims int
	values  []float64
	leaves  []int32 // the node of each tile
}

// Reset prepares the tree for n points. Fit each Leaf, then call Finish.
func (t *Tree) Reset(n, dims int) {
	if t.n == n && t.dims == dims {
		return
	}
	*t = Tree{n: n, dims: dims, values: make([]float64, 2*Tiles(n)*3*dims), leaves: make([]int32, Tiles(n))}
	var number func(node, first, count int)
	number = func(node, first, count int) {
		if count == 1 {
			t.leaves[first] = int32(node)
		} else if count > 1 {
			number(node+1, first, count/2)
			number(node+count/2*2, first+count/2, count-count/2)
		}
	}
	number(0, 0, Tiles(n))
}

// New returns the tree over sorted points, with no reach.
func New(points core.Dense) *Tree {
	t := &Tree{}
	t.Reset(points.Rows(), points.Width)
	for tile := range t.leaves {
		t.Leaf(tile).Fit(points, tile*Tile, min(t.n, (tile+1)*Tile))
	}
	t.Finish()
	return t
}

func (t *Tree) box(node int) Box { return boxIn(t.values[node*3*t.dims:], t.dims) }

// Leaf returns the box of a tile.
func (t *Tree) Leaf(tile int) Box { return t.box(int(t.leaves[tile])) }

// Root returns the box of all the points.
func (t *Tree) Root() Box { return t.box(0) }

// Finish fits the other boxes around the leaves.
func (t *Tree) Finish() { t.join(0, len(t.leaves)) }

func (t *Tree) join(node, count int) {
	if count <= 1 {
		return
	}
	t.join(node+1, count/2)
	t.join(node+count/2*2, count-count/2)
	b, left, right := t.box(node), t.box(node+1), t.box(node+count/2*2)
	for k := range t.dims {
		b.Low[k], b.High[k] = math.Min(left.Low[k], right.Low[k]), math.Max(left.High[k], right.High[k])
		b.Reach[k] = math.Max(left.Reach[k], right.Reach[k])
	}
}

// Probe is a box to look for in a tree.
type Probe struct {
	Tree *Tree
	Box  Box
}

// Span is a range of points.
type Span struct{ From, To int }

// Search appends to spans the points below limit in those tiles that meet every
// probe. The trees stand over the same points; with no probe, all are returned.
func Search(spans []Span, limit int, probes ...Probe) []Span {
	if len(probes) == 0 {
		return append(spans, Span{0, limit})
	}
	s := search{spans, limit, probes}
	s.visit(0, 0, len(probes[0].Tree.leaves))
	return s.spans
}

type search struct {
	spans  []Span
	limit  int
	probes []Probe
}

func (s *search) visit(node, first, count int) {
	from := first * Tile
	if from >= s.limit {
		return
	}
	for i := range s.probes {
		if !s.probes[i].meets(node) {
			return
		}
	}
	switch to, last := min(from+Tile, s.limit), len(s.spans)-1; {
	case count > 1:
		s.visit(node+1, first, count/2)
		s.visit(node+count/2*2, first+count/2, count-count/2)
	case last >= 0 && s.spans[last].To == from:
		s.spans[last].To = to
	default:
		s.spans = append(s.spans, Span{from, to})
	}
}
