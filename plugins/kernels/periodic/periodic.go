// Package periodic is the mean of cos(2π h δ / period) over the first few harmonics
// h and over the inputs. Its features are those cosines and their sines, so times
// another low-rank kernel it stays low-rank.
package periodic

import (
	"math"
	"slices"

	"gp2scale/internal/num/kdtree"
	"gp2scale/sdk"
)

type kernel struct {
	harmonics int
	sets      [2]struct {
		points *sdk.Points
		period sdk.Value
	}
}

// New returns the plugin.
func New() sdk.FeatureKernel { return &kernel{} }

func (*kernel) Info() sdk.Info {
	return sdk.Info{Kind: sdk.KindKernel, Name: "periodic", Version: sdk.Version, Summary: "a cycle at low rank; times longrange, one that differs by place"}
}

func parse(options sdk.Options) (int, error) { return options.Int("harmonics", 1, 1, 100) }

func (*kernel) Declare(options sdk.Options, training *sdk.Points) (*sdk.Declaration, error) {
	harmonics, err := parse(options)
	if err != nil {
		return nil, err
	}
	inputs := len(training.Columns)
	if inputs == 0 || len(training.Text) > 0 {
		return nil, sdk.Errorf(sdk.BadInput, "it takes numbers alone; name its time column in inputs")
	}
	period := sdk.Parameter{Name: "period", Positive: true, Shared: true, Single: inputs == 1, Shape: []int{inputs}, Summary: "the length of a cycle, for all inputs or for each"}
	for _, column := range training.Columns {
		span := slices.Max(column) - slices.Min(column)
		if span == 0 {
			span = 1
		}
		period.Defaults = append(period.Defaults, sdk.Scale(span, span/1e6, 10*span))
	}
	d := &sdk.Declaration{Options: sdk.Options{"harmonics": harmonics}, Parameters: []sdk.Parameter{period}, Features: true, Rank: 2 * harmonics * inputs}
	if options["period"] == nil {
		d.Warnings = append(d.Warnings, "training finds only the period nearest to its start, which is the span of the data; give the period, or a start near it")
	}
	return d, nil
}

func (k *kernel) Open(setup sdk.KernelSetup) (err error) {
	k.harmonics, err = parse(setup.Options)
	return err
}

func (k *kernel) Load(set sdk.Set, points *sdk.Points, values sdk.Values) error {
	k.sets[set].points, k.sets[set].period = points, sdk.Value{Numbers: slices.Clone(values["period"].Numbers)}
	return nil
}

func (k *kernel) Features(set sdk.Set, from int, out sdk.Sparse) error {
	points, period := k.sets[set].points, k.sets[set].period
	waves := k.harmonics * len(points.Columns)
	features, values, size := kdtree.Identity(2*waves), make([]float64, 0, 2*waves), 1/math.Sqrt(float64(waves))
	for row := range out.Rows() {
		values = values[:0]
		for input, column := range points.Columns {
			phase := 2 * math.Pi * math.Mod(column[from+row], period.At(input)) / period.At(input)
			for h := range k.harmonics {
				sin, cos := math.Sincos(float64(h+1) * phase)
				values = append(values, size*cos, size*sin)
			}
		}
		if err := out.SetRow(row, features, values); err != nil {
			return err
		}
	}
	return nil
}
