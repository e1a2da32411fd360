package sdk

import "gp2scale/internal/num/place"

// Places declares a parameter that is a list of points, such as knots. The model
// file may give the list, or a count to place by the key `placement`, which
// belongs among the Shorthands. The points are fixed unless the user asks.
func Places(options Options, key string, training *Points, count, limit int) (Parameter, error) {
	p, err := place.Declare(options, key, training, count, 1, limit)
	p.Name = key
	return p, err
}

// PointsOf returns the Numbers of such a parameter as points with the given inputs.
func PointsOf(numbers []float64, inputs []string) *Points {
	points := &Points{N: len(numbers) / len(inputs), Names: inputs, Columns: make([][]float64, len(inputs))}
	for at, x := range numbers {
		points.Columns[at%len(inputs)] = append(points.Columns[at%len(inputs)], x)
	}
	return points
}
