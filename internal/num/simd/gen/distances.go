package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const lessThan = U8(0x11)

func (s isa) within() {
	var table Mem
	if s.lanes == 4 {
		table = compressionTable()
	}
	s.begin("within", "func(point, weights *float64, dims int, columns *float64, stride int, ids *int32, n int, outSquares *float64, outIDs *int32) int")
	point, weights, dims := argument("point"), argument("weights"), argument("dims")
	columns, stride, ids, n := argument("columns"), argument("stride"), argument("ids"), argument("n")
	outSquares, outIDs := argument("outSquares"), argument("outIDs")
	one, count, i := s.constant(1), counter(), counter()
	loop(i, n, s.lanes, func() {
		sum, k, column := s.zero(), counter(), GP64()
		LEAQ(indexed(columns, i, 8), column)
		loop(k, dims, 1, func() {
			difference := s.broadcast(indexed(point, k, 8))
			VSUBPD(at(column), difference, difference)
			VMULPD(difference, difference, difference)
			VFMADD231PD(s.broadcast(indexed(weights, k, 8)), difference, sum)
			LEAQ(indexed(column, stride, 8), column)
		})
		kept := GP64()
		var packedIDs reg.VecVirtual
		if s.lanes == 8 {
			// Compressing straight to memory is very slow on AMD processors.
			mask := K()
			packedIDs = YMM()
			VCMPPD(lessThan, one, sum, mask)
			VCOMPRESSPD_Z(sum, mask, sum)
			VMOVDQU(indexed(ids, i, 4), packedIDs)
			VPCOMPRESSD_Z(packedIDs, mask, packedIDs)
			KMOVB(mask, kept.As32())
		} else {
			mask, order, entry, base := YMM(), YMM(), GP64(), GP64()
			packedIDs = XMM()
			VCMPPD(lessThan, one, sum, mask)
			VMOVMSKPD(mask, kept.As32())
			MOVQ(kept, entry)
			SHLQ(U8(6), entry)
			LEAQ(table, base)
			VMOVDQU(indexed(base, entry, 1), order)
			VPERMD(sum, order, sum)
			VMOVDQU(indexed(ids, i, 4), packedIDs)
			VPERMILPS(indexed(base, entry, 1).Offset(32), packedIDs, packedIDs)
		}
		VMOVUPD(sum, indexed(outSquares, count, 8))
		VMOVDQU(packedIDs, indexed(outIDs, count, 4))
		POPCNTQ(kept, kept)
		ADDQ(kept, count)
	})
	Store(count, ReturnIndex(0))
	end()
}

// compressionTable has 64 bytes for each mask of four lanes: the permutation
// that packs the chosen float64s, then the one that packs the chosen int32s.
func compressionTable() Mem {
	table := GLOBL("compress", RODATA|NOPTR)
	for mask := range 16 {
		var order [16]uint64
		packed := 0
		for lane := range uint64(4) {
			if mask>>lane&1 == 1 {
				order[2*packed], order[2*packed+1], order[8+packed] = 2*lane, 2*lane+1, lane
				packed++
			}
		}
		for k := 0; k < len(order); k += 2 {
			DATA(64*mask+4*k, U64(order[k]|order[k+1]<<32))
		}
	}
	return table
}

// pairOp is what is summed over the coordinates of two points.
type pairOp string

const (
	product            pairOp = "Product"
	squaredDifference  pairOp = "Squared"
	absoluteDifference pairOp = "Absolute"
)

const allButSign = 1<<63 - 1

// tile works on 4 rows by two vectors at a time, which fits AVX2's registers.
func (s isa) tile(op pairOp) {
	const rows, columns = 4, 16
	s.begin("tile"+string(op), "func(a, b *float64, depth int, out *float64)")
	out := argument("out")
	var magnitude vector
	if op == absoluteDifference {
		magnitude = s.constantBits(allButSign)
	}
	for first := 0; first < columns; first += 2 * s.lanes {
		a, b, depth, k := argument("a"), argument("b"), argument("depth"), counter()
		var sums [rows][]vector
		for r := range sums {
			sums[r] = s.loadGroup(2*s.lanes, at(out).Offset(8*(r*columns+first)))
		}
		loop(k, depth, 1, func() {
			right := s.loadGroup(2*s.lanes, at(b).Offset(8*first))
			for r := range sums {
				left := s.broadcast(at(a).Offset(8 * r))
				for c, sum := range sums[r] {
					if op == product {
						VFMADD231PD(left, right[c], sum)
						continue
					}
					difference := s.vector()
					VSUBPD(left, right[c], difference)
					if op == squaredDifference {
						VFMADD231PD(difference, difference, sum)
					} else {
						VANDPD(magnitude, difference, difference)
						VADDPD(difference, sum, sum)
					}
				}
			}
			ADDQ(U32(8*rows), a)
			ADDQ(U32(8*columns), b)
		})
		for r := range sums {
			s.storeGroup(sums[r], at(out).Offset(8*(r*columns+first)))
		}
	}
	end()
}

func (s isa) distance(op pairOp) {
	const width = 16
	s.begin("distance"+string(op), "func(a, b, weights *float64, n int, out *[16]float64)")
	a, b, weights, n, i := argument("a"), argument("b"), argument("weights"), argument("n"), counter()
	sums, magnitude := s.zeroGroup(), s.constantBits(allButSign)
	loop(i, n, width, func() {
		for c, term := range s.loadGroup(width, indexed(a, i, 8)) {
			VSUBPD(indexed(b, i, 8).Offset(c*s.bytes()), term, term)
			if op == squaredDifference {
				VMULPD(term, term, term)
			} else {
				VANDPD(magnitude, term, term)
			}
			VFMADD231PD(indexed(weights, i, 8).Offset(c*s.bytes()), term, sums[c])
		}
	})
	s.storeGroup(sums, at(argument("out")))
	end()
}
