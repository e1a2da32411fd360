//go:build cuda

package gpu

import (
	"cmp"

	"gp2scale/internal/gpu"
	"gp2scale/plugins/kernels/bump"
	"gp2scale/sdk"
)

type cpuBump interface {
	sdk.Kernel
	Flatten(set sdk.Set) (points, bumps sdk.Dense, manhattan bool)
}

type bumpKernel struct {
	cpuBump
	pool
}

// Bump returns the plugin.
func Bump() sdk.FeatureKernel { return &bumpKernel{cpuBump: bump.New().(cpuBump)} }

func (k *bumpKernel) Info() sdk.Info { return described(k.cpuBump) }

func (k *bumpKernel) Open(setup sdk.KernelSetup) error {
	return cmp.Or(k.open(), k.cpuBump.Open(setup))
}

func (k *bumpKernel) Load(set sdk.Set, points *sdk.Points, values sdk.Values) error {
	if err := k.cpuBump.Load(set, points, values); err != nil {
		return err
	}
	located, bumps, _ := k.Flatten(set)
	return k.onEach(func(s *station) {
		gpu.Upload(s.Device, &s.settings, bumps.Values)
		gpu.Upload(s.Device, &s.points[set], located.Values)
	})
}

func (k *bumpKernel) Features(set sdk.Set, from int, out sdk.Sparse) error {
	located, bumps, manhattan := k.Flatten(set)
	return k.onAny(func(s *station) error {
		return s.rows("bump_features", out, &s.points[set], located.Width, manhattan, &s.settings, bumps.Rows(), from)
	})
}
