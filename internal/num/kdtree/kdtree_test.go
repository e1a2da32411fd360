package kdtree

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gp2scale/core"
)

// cloud draws points that are uniform, on a grid with many ties, or all the same.
func cloud(seed uint64) core.Dense {
	r := rand.New(rand.NewPCG(seed, 1))
	points := core.Dense{Width: 1 + r.IntN(5)}
	for range points.Width * (1 + r.IntN(600)) {
		points.Values = append(points.Values, []float64{r.Float64(), math.Round(6 * r.Float64()), 3}[seed%7/3])
	}
	return points
}

func TestSortPermutesAndSeparates(t *testing.T) {
	for seed := range uint64(70) {
		original, points := cloud(seed), cloud(seed)
		order := Sort(points)
		for i, from := range order {
			if !slices.Equal(points.Row(i), original.Row(int(from))) {
				t.Fatalf("seed %d: row %d is not row %d of the original", seed, i, from)
			}
		}
		if len(slices.Compact(slices.Sorted(slices.Values(order)))) != len(order) {
			t.Fatalf("seed %d: the order repeats a row", seed)
		}
		if middle := Tiles(len(order)) / 2 * Tile; middle > 0 {
			left, right, separated := NewBox(points.Width), NewBox(points.Width), false
			left.Fit(points, 0, middle)
			right.Fit(points, middle, len(order))
			for k := range points.Width {
				separated = separated || left.High[k] <= right.Low[k]
			}
			if !separated {
				t.Fatalf("seed %d: the halves overlap along every axis", seed)
			}
		}
	}
}

func TestNearestMatchesBruteForce(t *testing.T) {
	for seed := range uint64(28) {
		points := cloud(seed)
		Sort(points)
		tree, n := New(points), points.Rows()
		finder, ranks := NewFinder(points, tree), make([]int32, n)
		for i := range ranks {
			ranks[i] = int32(i % 3)
		}
		for i := range n {
			if i%Tile == 0 {
				finder.Enter(tree.Leaf(i / Tile))
			}
			square := func(j int32) (sum float64) {
				for k, x := range points.Row(int(j)) {
					sum += (x - points.Row(i)[k]) * (x - points.Row(i)[k])
				}
				return sum
			}
			var want []int32
			for j := range int32(n) {
				if ranks[j] < 2 {
					want = append(want, j)
				}
			}
			slices.SortStableFunc(want, func(a, b int32) int { return cmp.Compare(square(a), square(b)) })
			want = slices.Sorted(slices.Values(want[:min(len(want), 1+i%40)]))
			if got := finder.Nearest(points.Row(i), len(want), ranks, 2); !slices.Equal(got, want) {
				t.Fatalf("seed %d, point %d: got %v, want %v", seed, i, got, want)
			}
		}
	}
}
