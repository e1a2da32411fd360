package core

// Points is a set of inputs, stored by column. A kernel receives Columns or,
// if its Info says so, Text; Names has one entry for each.
type Points struct {
	N       int
	Names   []string
	Columns [][]float64
	Text    []Text
}

// Text is a column of strings, packed end to end.
type Text struct {
	Start []int64 // one more than there are strings
	Bytes []byte
}

// At returns a copy of string i.
func (t Text) At(i int) string { return string(t.Bytes[t.Start[i]:t.Start[i+1]]) }

// Sparse holds rows in compressed sparse row form, each with ascending columns.
//
// As an output, Start has its final length, and the length of Columns and Values
// is the room available.
type Sparse struct {
	Start   []int64 // Start[0] is 0, and row i is Start[i]:Start[i+1]
	Columns []int32
	Values  []float64
}

// Rows returns the number of rows.
func (s Sparse) Rows() int { return max(len(s.Start)-1, 0) }

// Len returns the number of stored entries.
func (s Sparse) Len() int {
	if len(s.Start) == 0 {
		return 0
	}
	return int(s.Start[len(s.Start)-1])
}

// Row returns the columns and values of row i.
func (s Sparse) Row(i int) ([]int32, []float64) {
	from, to := s.Start[i], s.Start[i+1]
	return s.Columns[from:to], s.Values[from:to]
}

// SetRow writes row i of an output, leaving out zeros. Rows are written in
// order. It returns ErrFull if the row may not fit.
func (s Sparse) SetRow(i int, columns []int32, values []float64) error {
	if i == 0 {
		s.Start[0] = 0
	}
	at := s.Start[i]
	if int(at)+len(columns) > len(s.Columns) {
		return ErrFull
	}
	for k, value := range values {
		if value != 0 {
			s.Columns[at], s.Values[at] = columns[k], value
			at++
		}
	}
	s.Start[i+1] = at
	return nil
}

// Dense is a row-major matrix: entry (i, j) is Values[i*Width+j].
type Dense struct {
	Width  int
	Values []float64
}

// Rows returns the number of rows.
func (d Dense) Rows() int {
	if d.Width == 0 {
		return 0
	}
	return len(d.Values) / d.Width
}

// Row returns row i.
func (d Dense) Row(i int) []float64 { return d.Values[i*d.Width : (i+1)*d.Width] }
