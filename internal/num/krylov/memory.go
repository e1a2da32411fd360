package krylov

import (
	"sync"

	"gp2scale/core"
	"gp2scale/internal/num/big"
	"gp2scale/internal/num/parallel"
	"gp2scale/internal/num/simd"
	"gp2scale/internal/num/spmm"
)

// Memory is the Space of one process.
type Memory struct {
	k, g    spmm.Matrix
	seed    uint64
	n, part int

	// Between Finish and Begin, w holds the residuals.
	v, previous, w, spare spmm.Panel
	b                     core.Dense
	first, count          int
	solved                bool
	sums                  []Row

	// The corrections and their last two directions have count entries in a row,
	// so that a few right-hand sides take little memory.
	correction, last, before []float64
}

// Reset takes up K's lower triangle and G. Threads share the work in parts of
// the given size.
func (m *Memory) Reset(k, g core.Sparse, seed uint64, part int) {
	m.n, m.seed, m.part = k.Rows(), seed, part
	var group sync.WaitGroup
	group.Go(func() { m.k.Reset(k, part) })
	m.g.Reset(g, part)
	group.Wait()
}

// Release gives up the vectors until they are next needed.
func (m *Memory) Release() {
	m.v, m.previous, m.w, m.spare, m.correction, m.last, m.before = nil, nil, nil, nil, nil, nil, nil
}

// total adds up a result from each part, in a fixed order.
func (m *Memory) total(part func(from, to int) Row) (total Row) {
	m.sums = big.Resize(m.sums, parallel.Pieces(m.n, m.part))
	parallel.Ranges(m.n, m.part, func(from, to int) { m.sums[from/m.part] = part(from, to) })
	for i := range m.sums {
		simd.AddScaled(&total, 1, &m.sums[i])
	}
	return total
}

// Load implements Space.
func (m *Memory) Load(b core.Dense, first, count int) Row {
	for _, panel := range []*spmm.Panel{&m.v, &m.previous, &m.w, &m.spare} {
		*panel = big.Resize(*panel, m.n)
	}
	m.b, m.first, m.count, m.solved = b, first, count, false
	return m.total(func(from, to int) Row {
		clear(m.w[from:to])
		for i := from; i < to && count > 0; i++ {
			copy(m.w[i][:count], b.Row(i)[first:])
		}
		return simd.Dot(m.w[from:to], m.w[from:to])
	})
}

// Begin implements Space.
func (m *Memory) Begin(batch int) Row {
	m.g.Times(m.v, m.w)
	m.correction = m.correction[:0]
	return m.total(func(from, to int) Row {
		clear(m.previous[from:to])
		for i := from; i < to && batch > 0; i++ {
			FillProbes(&m.v[i], Signs(m.seed, batch, i))
		}
		return simd.Dot(m.v[from:to], m.v[from:to])
	})
}

// Multiply implements Space.
func (m *Memory) Multiply() Row {
	m.g.TransposeTimes(m.w, m.v)
	m.k.SymmetricTimes(m.spare, m.w)
	m.g.Times(m.w, m.spare)
	return m.total(func(from, to int) Row { return simd.Dot(m.v[from:to], m.w[from:to]) })
}

// Next implements Space.
func (m *Memory) Next(f *[3]Row) Row {
	squares := m.total(func(from, to int) Row { return simd.Combine(m.w[from:to], m.v[from:], m.previous[from:], f) })
	m.previous, m.v, m.w = m.v, m.w, m.previous
	return squares
}

// Advance implements Space.
func (m *Memory) Advance(f []Step) {
	if len(f) == 0 {
		return
	}
	width, fresh := len(f), len(m.correction) == 0
	for _, vectors := range []*[]float64{&m.correction, &m.last, &m.before} {
		*vectors = big.Resize(*vectors, m.n*width)
	}
	var factors, lengths [3]Row
	for c, step := range f {
		factors[0][c], factors[1][c], factors[2][c], lengths[0][c], lengths[1][c] = step.Before, step.Last, step.V, 1, step.Length
	}
	parallel.Ranges(m.n, m.part, func(from, to int) {
		correction, last, next := m.correction[from*width:to*width], m.last[from*width:to*width], m.before[from*width:to*width]
		if fresh {
			clear(correction)
			clear(last)
			clear(next)
		}
		if width == simd.PanelWidth {
			simd.Combine(spmm.AsPanel(next), spmm.AsPanel(last), m.previous[from:], &factors)
			simd.Combine(spmm.AsPanel(correction), spmm.AsPanel(next), spmm.AsPanel(next), &lengths)
			return
		}
		for i, at := from, 0; i < to; i++ {
			for c := range f {
				next[at] = f[c].Before*next[at] + f[c].Last*last[at] + f[c].V*m.previous[i][c]
				correction[at] += f[c].Length * next[at]
				at++
			}
		}
	})
	m.last, m.before = m.before, m.last
}

// Finish implements Space.
func (m *Memory) Finish(x core.Dense) Row {
	parallel.Ranges(m.n, m.part, func(from, to int) {
		clear(m.v[from:to])
		for i := from; i < to && len(m.correction) > 0; i++ {
			copy(m.v[i][:m.count], m.correction[i*m.count:])
		}
	})
	m.g.TransposeTimes(m.spare, m.v)
	parallel.Ranges(m.n, m.part, func(from, to int) {
		for i := from; i < to; i++ {
			solution := x.Row(i)[m.first:][:m.count]
			for c := 0; m.solved && c < m.count; c++ {
				m.spare[i][c] += solution[c]
			}
			copy(solution, m.spare[i][:])
		}
	})
	m.solved = true
	m.k.SymmetricTimes(m.w, m.spare)
	return m.total(func(from, to int) Row {
		for i := from; i < to; i++ {
			for c, b := range m.b.Row(i)[m.first:][:m.count] {
				m.w[i][c] = b - m.w[i][c]
			}
		}
		return simd.Dot(m.w[from:to], m.w[from:to])
	})
}

// Err implements Space.
func (m *Memory) Err() error { return nil }

// Residuals returns those that Finish computed.
func (m *Memory) Residuals() spmm.Panel { return m.w }

// ProbePairs returns Gᵀz and Gᵀ(A⁻¹z − z) after SolveProbes. The mean of their
// outer products is K⁻¹ − GᵀG.
func (m *Memory) ProbePairs(batch int) (left, right spmm.Panel) {
	parallel.Ranges(m.n, m.part, func(from, to int) {
		clear(m.v[from:to])
		for i := from; i < to; i++ {
			FillProbes(&m.v[i], Signs(m.seed, batch, i))
			for c, solved := range m.correction[i*simd.PanelWidth:][:simd.PanelWidth] {
				m.previous[i][c] = solved - m.v[i][c]
			}
		}
	})
	m.g.TransposeTimes(m.w, m.v)
	m.g.TransposeTimes(m.spare, m.previous)
	return m.w, m.spare
}
