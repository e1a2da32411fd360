//go:build !cholmod || !openblas

package testkit

import "gp2scale/sdk"

// Direct lists the direct solvers of this build.
var Direct = []string{"dense"}

func native() []sdk.Plugin { return nil }
