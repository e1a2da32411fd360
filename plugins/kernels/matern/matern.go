// Package matern is the Matérn kernel. It is nowhere zero, so on large data it
// serves as a factor of a sparse kernel.
package matern

import (
	"gp2scale/plugins/kernels/internal/radial"
	"gp2scale/sdk"
)

type kernel struct{ radial.Kernel }

// New returns the plugin.
func New() sdk.EntryKernel { return &kernel{} }

func (*kernel) Info() sdk.Info {
	return sdk.Info{Kind: sdk.KindKernel, Name: "matern", Version: sdk.Version, Summary: "dense, and valid with any length field"}
}

func (*kernel) Declare(options sdk.Options, training *sdk.Points) (*sdk.Declaration, error) {
	return radial.DeclareMatern(options, training, 60)
}

func (k *kernel) Open(setup sdk.KernelSetup) error { return k.OpenMatern(setup) }
