// Package csrc carries the GPU sources into the programs that `make cuda` builds.
// It is no part of gp2scale's interface.
package csrc

import _ "embed"

// Kernels is the device source, which is compiled at run time.
//
//go:embed cuda/kernels.cu
var Kernels string
