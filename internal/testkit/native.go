//go:build cholmod && openblas

package testkit

import (
	"gp2scale/plugins/solvers/cholmod"
	"gp2scale/plugins/solvers/dense"
	"gp2scale/sdk"
)

// Direct lists the direct solvers of this build.
var Direct = []string{"dense", "cholmod"}

func native() []sdk.Plugin { return []sdk.Plugin{cholmod.New(), dense.New(dense.OpenBLAS)} }
