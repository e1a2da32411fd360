package sdk

import (
	"slices"
	"sync"

	"gp2scale/internal/num/big"
	"gp2scale/internal/num/kdtree"
)

// pairFunc serves a Func that is given by Value, Block or Text.
type pairFunc struct {
	simple
	Func
	radius float64
}

func (f *pairFunc) compact(inputs int) bool {
	return f.Support != nil && inputs > 0 && inputs <= kdtree.MaxDims
}

func (f *pairFunc) Declare(_ Options, training *Points) (*Declaration, error) {
	if f.Value == nil && f.Block == nil && f.Text == nil {
		return nil, Errorf(BadInput, "the plugin must have one of Value, Block, Features and Text")
	}
	d, err := f.declare(training, f.Support != nil)
	if err == nil && f.compact(len(training.Columns)) {
		d.Compact, d.Embedding = true, len(training.Columns)
	}
	return d, err
}

func (f *pairFunc) Load(set Set, points *Points, values Values) error {
	err := f.simple.Load(set, points, values)
	if f.Support != nil {
		f.radius = min(f.Support(f.p), 1e150)
	}
	return err
}

func (f *pairFunc) Embed(set Set, from int, coordinates, radii Dense) error {
	copy(coordinates.Values, f.rows[set].Values[from*coordinates.Width:])
	for at := range radii.Values {
		radii.Values[at] = f.radius
	}
	return nil
}

func (f *pairFunc) Entries(pairs Pairs) error {
	if f.Value == nil && f.Text == nil {
		return f.entriesByBlock(pairs)
	}
	rows, columns := f.rows[pairs.RowSet], f.rows[pairs.ColumnSet]
	for r, i := range pairs.Points {
		others, values := pairs.Row(r)
		if f.Text != nil {
			for at, j := range others {
				values[at] = f.Text(f.text[pairs.RowSet][i], f.text[pairs.ColumnSet][j], f.p)
			}
			continue
		}
		for at, x := 0, rows.Row(int(i)); at < len(others); at++ {
			values[at] = f.Value(x, columns.Row(int(others[at])), f.p)
		}
	}
	return nil
}

// scratch is the working memory of one call.
type scratch struct {
	list          kdtree.Shortlist
	spans         []kdtree.Span
	points, union []int32
	x, y, out     []float64
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func gather(room []float64, points Dense, rows []int32) Dense {
	room = room[:0]
	for _, i := range rows {
		room = append(room, points.Row(int(i))...)
	}
	return Dense{Width: points.Width, Values: room}
}

// entriesByBlock evaluates a few rows against every column that any of them has.
// Neighbouring rows share most of theirs.
func (f *pairFunc) entriesByBlock(pairs Pairs) error {
	const height, width = 32, 8192
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	for from := 0; from < len(pairs.Points); from += height {
		to := min(len(pairs.Points), from+height)
		s.union = append(s.union[:0], pairs.Columns[pairs.Start[from]:pairs.Start[to]]...)
		slices.Sort(s.union)
		x, next := gather(s.x, f.rows[pairs.RowSet], pairs.Points[from:to]), slices.Clone(pairs.Start[from:to])
		for columns := range slices.Chunk(slices.Compact(s.union), width) {
			y := gather(s.y, f.rows[pairs.ColumnSet], columns)
			s.x, s.y, s.out = x.Values, y.Values, big.Resize(s.out, (to-from)*len(columns))
			block := Dense{Width: len(columns), Values: s.out}
			if err := f.Block(x, y, f.p, block); err != nil {
				return err
			}
			for r := range next {
				for c, j := range columns {
					if at := next[r]; at < pairs.Start[from+r+1] && pairs.Columns[at] == j {
						pairs.Values[at], next[r] = block.Row(r)[c], at+1
					}
				}
			}
		}
	}
	return nil
}

// Blocks lists the pairs within the support, or else all of them, and evaluates those.
func (f *pairFunc) Blocks(request BlockRequest, out Sparse) error {
	rows, columns := f.rows[request.RowSet], f.rows[request.ColumnSet]
	if !f.compact(rows.Width) {
		if f.Value != nil || f.Text != nil {
			return AllPairs(f, request, out)
		}
		return f.allPairsByBlock(request, out)
	}
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	box, weights := kdtree.NewBox(rows.Width), slices.Repeat([]float64{1 / (f.radius * f.radius * kdtree.Slack)}, rows.Width)
	out.Start[0] = 0
	return request.Strips(func(from, to int, blocks []Block) error {
		box.Fit(rows, from, to)
		s.spans, s.points = kdtree.SpansOf(s.spans[:0], blocks), s.points[:0]
		s.list.Fill(columns, s.spans, box, weights)
		found := Sparse{Start: out.Start[from-request.From : to-request.From+1], Columns: out.Columns, Values: out.Values}
		for i := from; i < to; i++ {
			if err := s.list.AppendRow(found, i-from, rows.Row(i), weights, request.LastColumn(i)); err != nil {
				return err
			}
			s.points = append(s.points, int32(i))
		}
		return f.Entries(Pairs{RowSet: request.RowSet, ColumnSet: request.ColumnSet, Points: s.points, Sparse: found})
	})
}

func (f *pairFunc) allPairsByBlock(request BlockRequest, out Sparse) error {
	const width = 4096
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	rows, columns := f.rows[request.RowSet], f.rows[request.ColumnSet]
	return request.Strips(func(from, to int, blocks []Block) error {
		found, values := make([][]int32, to-from), make([][]float64, to-from)
		x := Dense{Width: rows.Width, Values: rows.Values[from*rows.Width : to*rows.Width]}
		for _, block := range blocks {
			for first := int(block.ColumnFrom); first < int(block.ColumnTo); first += width {
				count := min(width, int(block.ColumnTo)-first)
				s.out = big.Resize(s.out, (to-from)*count)
				if err := f.Block(x, Dense{Width: rows.Width, Values: columns.Values[first*rows.Width:][:count*rows.Width]}, f.p, Dense{Width: count, Values: s.out}); err != nil {
					return err
				}
				for r := range found {
					for c, value := range s.out[r*count:][:count] {
						if value != 0 && first+c <= request.LastColumn(from+r) {
							found[r], values[r] = append(found[r], int32(first+c)), append(values[r], value)
						}
					}
				}
			}
		}
		for r := range found {
			if err := out.SetRow(from-request.From+r, found[r], values[r]); err != nil {
				return err
			}
		}
		return nil
	})
}
