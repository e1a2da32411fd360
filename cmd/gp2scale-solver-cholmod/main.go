//go:build cholmod && openblas

// Command gp2scale-solver-cholmod is the sparse direct solver. It is a program
// of its own because it links CHOLMOD, which is under the GPL.
package main

import (
	"gp2scale/plugins/solvers/cholmod"
	"gp2scale/sdk"
)

func main() { sdk.Serve(cholmod.New()) }
