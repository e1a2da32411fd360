package gp2scale_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"

	"gp2scale"
)

func Example() {
	x, y := make([]float64, 200), make([]float64, 200)
	for i := range x {
		x[i] = float64(i) / 200
		y[i] = math.Sin(6*x[i]) + 0.01*math.Sin(float64(i*i))
	}
	folder, _ := os.MkdirTemp("", "run")
	defer os.RemoveAll(folder)

	ctx := context.Background()
	data := []gp2scale.Column{{Name: "x", Values: x}, {Name: "y", Values: y}}
	if err := gp2scale.Train(ctx, folder, data, gp2scale.Options{Sampler: "map"}); err != nil {
		log.Panic(err)
	}
	run, err := gp2scale.Open(ctx, folder, gp2scale.Options{})
	if err != nil {
		log.Panic(err)
	}
	defer run.Close()
	predictions, err := run.Predict([]gp2scale.Column{{Name: "x", Values: []float64{0.25}}})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%.1f, with noise of %.3f\n", predictions[0].Mean, math.Sqrt(run.Estimate()["noise.variance"]))
	// Output: 1.0, with noise of 0.007
}

// A model with nothing left to train is only conditioned on the data.
func ExampleTrain() {
	const model = `
[kernels.local]
type = "wendland"
variance = 1
radius = 2

[noise]
variance = 1

[mean]
type = "zero"`
	folder, _ := os.MkdirTemp("", "run")
	defer os.RemoveAll(folder)

	ctx, origin := context.Background(), gp2scale.Column{Name: "x", Values: []float64{0}}
	data := []gp2scale.Column{origin, {Name: "y", Values: []float64{3}}}
	if err := gp2scale.Train(ctx, folder, data, gp2scale.Options{Model: model}); err != nil {
		log.Panic(err)
	}
	run, err := gp2scale.Open(ctx, folder, gp2scale.Options{Solver: "cg"})
	if err != nil {
		log.Panic(err)
	}
	defer run.Close()
	predictions, err := run.Predict([]gp2scale.Column{origin})
	fmt.Printf("%.4f %v\n", predictions, err)
	// Output: [{1.5000 0.7071 1.2247}] <nil>
}
