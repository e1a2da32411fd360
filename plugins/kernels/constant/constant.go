// Package constant is the kernel 1. With a variance field it is σ(x)σ(x').
package constant

import "gp2scale/sdk"

type kernel struct{}

// New returns the plugin.
func New() sdk.FeatureKernel { return kernel{} }

func (kernel) Info() sdk.Info {
	return sdk.Info{Kind: sdk.KindKernel, Name: "constant", Version: sdk.Version, Summary: "1; carries a variance or a variance field"}
}

func (kernel) Declare(sdk.Options, *sdk.Points) (*sdk.Declaration, error) {
	return &sdk.Declaration{Features: true, Rank: 1}, nil
}

func (kernel) Open(sdk.KernelSetup) error                  { return nil }
func (kernel) Load(sdk.Set, *sdk.Points, sdk.Values) error { return nil }

func (kernel) Features(_ sdk.Set, _ int, out sdk.Sparse) error {
	feature, one := []int32{0}, []float64{1}
	for row := range out.Rows() {
		if err := out.SetRow(row, feature, one); err != nil {
			return err
		}
	}
	return nil
}
