package radial

import (
	"slices"
	"sync/atomic"

	"gp2scale/internal/num/simd"
	"gp2scale/sdk"
)

// remembered holds the squared distances that each training row was last asked for.
// In many inputs they are nearly all of the work, and one scale does not change them.
type remembered struct {
	rows []atomic.Pointer[distances]
	ones []float64
	room atomic.Int64 // bytes
}

type distances struct {
	others  []int32
	squares []float64
}

func newRemembered(setup sdk.KernelSetup) *remembered {
	m := &remembered{rows: make([]atomic.Pointer[distances], setup.Training.N), ones: slices.Repeat([]float64{1}, len(setup.Training.Columns))}
	m.room.Store(setup.Memory / 8)
	return m
}

// recall is stationary for training points with one scale.
func (k *Kernel) recall(i int, others []int32, squares []float64) {
	const entryBytes = 12
	m, s := k.memory, &k.sets[sdk.Training]
	known := m.rows[i].Load()
	if known == nil || !slices.Equal(known.others, others) {
		k.stationary(s.Located.Row(i), m.ones, s.Located.Values, others, squares)
		grown := len(others)
		if known != nil {
			grown -= len(known.others)
		}
		if bytes := entryBytes * int64(grown); bytes <= m.room.Load() {
			m.room.Add(-bytes)
			m.rows[i].Store(&distances{slices.Clone(others), slices.Clone(squares)})
		}
	} else {
		copy(squares, known.squares)
	}
	weight := s.weights[0]
	if k.Metric.Op() == simd.Absolute {
		weight *= weight
	}
	for at := range squares {
		squares[at] *= weight
	}
}
