//go:build openblas

// Command gp2scale-solver-dense is the dense solver on OpenBLAS. Beside gp2scale,
// it takes the place of the built-in one.
package main

import (
	"gp2scale/plugins/solvers/dense"
	"gp2scale/sdk"
)

func main() { sdk.Serve(dense.New(dense.OpenBLAS)) }
