// Package simd holds the inner loops. Each has a plain Go version, and AVX2 and
// AVX-512 versions that are chosen at run time.
//
// GP2SCALE_SIMD=avx2 or GP2SCALE_SIMD=plain rules out the wider instructions.
package simd

import "os"

//go:generate go run -C gen . -out ../vector_amd64.s -stubs ../vector_amd64.go -pkg simd

type instructionSet int

const (
	plain instructionSet = iota
	avx2
	avx512
)

var names = [...]string{"plain", "avx2", "avx512"}

var active = func() instructionSet {
	best := supported()
	for set := range best {
		if os.Getenv("GP2SCALE_SIMD") == names[set] {
			return set
		}
	}
	return best
}()

// Name returns the instruction set in use.
func Name() string { return names[active] }

// Lanes is the widest vector, in float64s.
const Lanes = 8

// Padded rounds n up to a multiple of Lanes.
func Padded(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }
