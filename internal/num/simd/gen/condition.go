package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// condition factors eight interleaved matrices at once, column by column, and
// then solves Lᵀg = e. Indices count bytes. The diagonal holds 1/L_jj.
func (s isa) condition() {
	const (
		batch = 8
		entry = 8 * batch
	)
	s.begin("condition", "func(packed *float64, size int, last *float64)")
	pivotRow, size, one := argument("packed"), argument("size"), s.constant(1)
	SHLQ(U8(6), size)
	j := counter()
	// reduced returns A_ij − Σ_{k<j} L_ik L_jk.
	reduced := func(row reg.Register) []vector {
		sums, k := s.loadGroup(batch, indexed(row, j, 1)), counter()
		loop(k, j, entry, func() {
			for c, left := range s.loadGroup(batch, indexed(row, k, 1)) {
				VFNMADD231PD(indexed(pivotRow, k, 1).Offset(c*s.bytes()), left, sums[c])
			}
		})
		return sums
	}
	loop(j, size, entry, func() {
		inverse := reduced(pivotRow)
		for _, v := range inverse {
			VSQRTPD(v, v)
			VDIVPD(v, one, v)
		}
		s.storeGroup(inverse, indexed(pivotRow, j, 1))
		i, row := clone(j), clone(pivotRow)
		ADDQ(U32(entry), i)
		loop(i, size, entry, func() {
			ADDQ(i, row)
			sums := reduced(row)
			for c, sum := range sums {
				VMULPD(inverse[c], sum, sum)
			}
			s.storeGroup(sums, indexed(row, j, 1))
		})
		LEAQ(indexed(pivotRow, j, 1).Offset(entry), pivotRow)
	})

	g, back := argument("last"), newLabel("back")
	Label(back)
	SUBQ(j, pivotRow)
	SUBQ(U32(entry), j)
	solved := s.loadGroup(batch, indexed(g, j, 1))
	for c, v := range solved {
		VMULPD(indexed(pivotRow, j, 1).Offset(c*s.bytes()), v, v)
	}
	s.storeGroup(solved, indexed(g, j, 1))
	k := counter()
	loop(k, j, entry, func() {
		rest := s.loadGroup(batch, indexed(g, k, 1))
		for c, v := range rest {
			VFNMADD231PD(indexed(pivotRow, k, 1).Offset(c*s.bytes()), solved[c], v)
		}
		s.storeGroup(rest, indexed(g, k, 1))
	})
	TESTQ(j, j)
	JNZ(LabelRef(back))
	end()
}
