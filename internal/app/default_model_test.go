package app

import (
	"strings"
	"testing"

	"gp2scale/internal/model"
	"gp2scale/internal/train"
)

func TestGapsAreSpannedWithinWhatIsAffordable(t *testing.T) {
	pilot := train.Pilot{Values: []float64{1, 0.2, 0.1, 30, 0.01}, PerRow: 40}
	for name, c := range map[string]struct {
		n        int
		memory   int64
		mayWiden bool
		want     []string
	}{
		"a map":           {100_000, 24 << 30, true, []string{"local + coarse + trend", "base = [1.0000e+00, 5.0000e-01], centers = 0, angle = 30.0", "knots = 200"}},
		"a budget":        {100_000, 24 << 30, false, []string{"local + trend", "knots = 707"}},
		"little memory":   {100_000, 1 << 30, true, []string{"local + trend", "knots = 67"}},
		"too many points": {100_000_000, 24 << 30, true, []string{`"local"`}},
	} {
		d := design{smoothness: 1, rotated: true}
		d.spanGaps(pilot, c.n, 128, c.memory, c.mayWiden)
		if _, err := model.Parse(name, []byte(d.text())); err != nil {
			t.Error(err)
		}
		for _, want := range c.want {
			if !strings.Contains(d.text(), want) {
				t.Errorf("%s: no %q in:\n%s", name, want, d.text())
			}
		}
	}
}
