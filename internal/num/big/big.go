// Package big makes the large working arrays of a solver.
package big

// Resize returns a slice of n elements, in the old one's memory if that is large
// enough. Its contents are unspecified.
func Resize[T any](old []T, n int) []T {
	if n <= cap(old) {
		return old[:n]
	}
	grown := make([]T, n, n+min(cap(old), n/4))
	adviseHugePages(grown)
	return grown
}
