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
	directions            []direction // count for each row
	sums                  []Row
}

// direction is one entry of a correction, and of its last two directions.
type direction struct{ correction, last, before float64 }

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
func (m *Memory) Release() { m.v, m.previous, m.w, m.spare, m.directions = nil, nil, nil, nil, nil }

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
	m.directions = m.directions[:0]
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
	fresh := len(m.directions) == 0
	m.directions = big.Resize(m.directions, m.n*len(f))
	parallel.Ranges(m.n, m.part, func(from, to int) {
		if fresh {
			clear(m.directions[from*len(f) : to*len(f)])
		}
		for i := from; i < to; i++ {
			directions, v := m.directions[i*len(f):][:len(f)], m.previous[i][:len(f)]
			for c := range f {
				d, step := &directions[c], &f[c]
				next := step.V*v[c] + step.Last*d.last + step.Before*d.before
				*d = direction{d.correction + step.Length*next, next, d.last}
			}
		}
	})
}

// Finish implements Space.
func (m *Memory) Finish(x core.Dense) Row {
	parallel.Ranges(m.n, m.part, func(from, to int) {
		clear(m.v[from:to])
		for i := from; i < to && len(m.directions) > 0; i++ {
			for c, d := range m.directions[i*m.count:][:m.count] {
				m.v[i][c] = d.correction
			}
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
			for c, d := range m.directions[i*simd.PanelWidth:][:simd.PanelWidth] {
				m.previous[i][c] = d.correction - m.v[i][c]
			}
		}
	})
	m.g.TransposeTimes(m.w, m.v)
	m.g.TransposeTimes(m.spare, m.previous)
	return m.w, m.spare
}
