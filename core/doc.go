// Package core defines the contracts between gp2scale and its plugins: kernels,
// solvers and samplers.
//
// The same interfaces stand on both sides of the process boundary. Large slices
// are views of memory shared with the host: a plugin reads its inputs and writes
// its outputs in place, and keeps a slice only for as long as the method says.
//
// The interfaces are small and do not grow. A new ability is a new optional
// interface or a new struct field, so write struct literals with field names.
package core
