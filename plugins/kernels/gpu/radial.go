//go:build cuda

package gpu

import (
	"cmp"

	"gp2scale/internal/gpu"
	"gp2scale/internal/num/kdtree"
	"gp2scale/plugins/kernels/internal/radial"
	"gp2scale/plugins/kernels/matern"
	"gp2scale/plugins/kernels/wendland"
	"gp2scale/sdk"
)

type cpuRadial interface {
	sdk.Kernel
	sdk.Embedder
	Flatten(set sdk.Set) radial.Flat
}

type radialKernel struct {
	cpuRadial
	pool
}

// Wendland returns the plugin.
func Wendland() sdk.BlockKernel { return &radialKernel{cpuRadial: wendland.New().(cpuRadial)} }

// Matern returns the plugin.
func Matern() sdk.BlockKernel { return &radialKernel{cpuRadial: matern.New().(cpuRadial)} }

func (k *radialKernel) Info() sdk.Info { return described(k.cpuRadial) }

func (k *radialKernel) Open(setup sdk.KernelSetup) error {
	return cmp.Or(k.open(), k.cpuRadial.Open(setup))
}

func (k *radialKernel) Load(set sdk.Set, points *sdk.Points, values sdk.Values) error {
	if err := k.cpuRadial.Load(set, points, values); err != nil {
		return err
	}
	flat := k.Flatten(set)
	return k.onEach(func(s *station) {
		gpu.Upload(s.Device, &s.settings, flat.Settings)
		gpu.Upload(s.Device, &s.points[set], flat.Points)
		tiles := kdtree.Tiles(points.N)
		s.Reserve(&s.boxes[set], int64(8*3*flat.Dims*tiles))
		s.Launch("fit_boxes", tiles, &s.settings, &s.points[set], points.N, &s.boxes[set])
	})
}

func (k *radialKernel) Entries(pairs sdk.Pairs) error {
	return k.onAny(func(s *station) error {
		gpu.Upload(s.Device, &s.lists[0], pairs.Points)
		gpu.Upload(s.Device, &s.start, pairs.Start)
		gpu.Upload(s.Device, &s.columns, pairs.Columns[:pairs.Len()])
		s.Reserve(&s.values, 8*int64(pairs.Len()))
		s.Launch("radial_entries", pairs.Len(), &s.settings, &s.points[pairs.RowSet], &s.points[pairs.ColumnSet], &s.lists[0], &s.start, &s.columns, pairs.Rows(), &s.values)
		gpu.Download(s.Device, pairs.Values[:pairs.Len()], &s.values)
		return nil
	})
}

func (k *radialKernel) Blocks(r sdk.BlockRequest, out sdk.Sparse) error {
	var ranges []int32
	first := int32(0)
	err := r.Strips(func(from, to int, blocks []sdk.Block) error {
		for range to - from {
			ranges = append(ranges, first, first+int32(len(blocks)))
		}
		first += int32(len(blocks))
		return nil
	})
	if err != nil {
		return err
	}
	return k.onAny(func(s *station) error {
		gpu.Upload(s.Device, &s.lists[0], r.Blocks)
		gpu.Upload(s.Device, &s.lists[1], ranges)
		return s.rows("radial_blocks", out, &s.settings, &s.points[r.RowSet], &s.points[r.ColumnSet], &s.boxes[r.ColumnSet], &s.lists[0], &s.lists[1], r.From, r.Lower)
	})
}
