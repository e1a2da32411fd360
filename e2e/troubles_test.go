package e2e

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"gp2scale/internal/testkit"
)

func TestRepeatedLocationsWithoutNoiseAreNamed(t *testing.T) {
	u := newUser(t)
	u.exits(2, "train", u.write("data.csv", "x,y\n1,1\n5,NA\n2,2\n1,3\n"), "--out", "run", "--model", u.write("m.toml", wendland+"[noise]\nvariance = 0")).
		says("dropped 1 row", "rows 1 and 4", "noise.variance above 0")
}

func TestDegenerateDataTrainAndPredict(t *testing.T) {
	for name, c := range map[string]struct {
		data string
		want float64 // at the first row
	}{
		"constant target": {"a,y\n1,7\n2,7\n3,7\n4,7\n", 7},
		"zero target":     {"a,y\n1,0\n2,0\n3,0\n", 0},
		"one row":         {"a,y\n1,7\n", 7},
		"two rows":        {"a,y\n1,7\n1,9\n", 8},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t)
			u.run("train", u.write("data.csv", c.data), "--out", "run", "--iterations", "20")
			got := u.run("predict", "run", u.write("point.csv", "a\n1\n"))
			if allNear(t, "mean", got.column("mean"), []float64{c.want}, 1e-6); !(got.column("sd")[0] >= 0 && got.column("sd_obs")[0] > 0) {
				t.Errorf("the prediction is %s", got.out)
			}
			u.run("report", "run", "--out", "report.html", "--test", "data.csv")
		})
	}
}

// rewritten returns the reference data with each row changed.
func (u *user) rewritten(header string, change func(x1, x2, y float64) []any) string {
	train, _, _ := reference("wendland")
	data, text := result{TB: u.TB, out: u.read(train)}, header+"\n"
	x1, x2 := data.column("x1"), data.column("x2")
	for i, y := range data.column("y")[:150] {
		text += strings.ReplaceAll(strings.TrimSpace(fmt.Sprintln(change(x1[i], x2[i], y)...)), " ", ",") + "\n"
	}
	return text
}

func TestResultsShiftAndScaleWithTheUnits(t *testing.T) {
	u := newUser(t)
	fit := func(data string) result {
		u.run("train", u.write("data.csv", data), "--out", "run", "--sampler", "map", "--force")
		return u.run("predict", "run", "data.csv")
	}
	want := fit(u.rewritten("a,b,y", func(a, b, y float64) []any { return []any{a, b, y} }))
	for _, c := range []struct{ scale, shift float64 }{{1e-9, 0}, {1e9, 0}, {1, 1e9}} {
		got := fit(u.rewritten("metres,still,seconds,y", func(a, b, y float64) []any { return []any{5e6 + 1e5*a, 3, 1.7e9 + 86400*b, c.shift + c.scale*y} }))
		mean, sd := got.column("mean"), got.column("sd")
		floats.AddConst(-c.shift, mean)
		allNear(t, "mean", floats.ScaleTo(mean, 1/c.scale, mean), want.column("mean"), 2e-3)
		allNear(t, "sd", floats.ScaleTo(sd, 1/c.scale, sd), want.column("sd"), 2e-3)
	}
}

func TestTheGlobeHasNoSeam(t *testing.T) {
	u := newUser(t)
	train, model, _ := reference("wendland-globe")
	u.run("train", train, "--model", model, "--out", "run")
	got := u.run("predict", "run", u.write("points.csv", "lon,lat\n180,10\n-180,10\n-20,-40\n340,-40\n0,90\n123,90\n179.9999999,5\n-179.9999999,5\n"))
	for _, column := range []string{"mean", "sd"} {
		for pair := range slices.Chunk(got.column(column), 2) {
			testkit.Near(t, column, pair[0], pair[1], 1e-6)
		}
	}
	u.exits(2, "predict", "run", u.write("beyond.csv", "lon,lat\n10,91\n")).says(`"lat"`, "91", "not a latitude")
}

func TestVariancesAreNeverNegativeAndStandAlone(t *testing.T) {
	u := newUser(t)
	data := u.write("data.csv", u.rewritten("a,b,y", func(a, b, y float64) []any { return []any{a, b, y} }))
	u.run("train", data, "--out", "run", "--model", u.write("m.toml", wendland+"variance = 1\nradius = 0.2\n[noise]\nvariance = 0"))
	for _, solver := range solvers {
		if sd := u.run("predict", "run", data, "--solver", solver).column("sd"); floats.HasNaN(sd) || floats.Min(sd) < 0 || floats.Max(sd) > 1e-5 {
			t.Errorf("%s: at noiseless training points, sd runs from %v to %v", solver, floats.Min(sd), floats.Max(sd))
		}
		grid := u.run("predict", "run", "--grid", "9", "--solver", solver)
		lines := strings.Split(grid.out, "\n")
		alone := u.run("predict", "run", u.write("one.csv", lines[0]+"\n"+lines[41]), "--solver", solver)
		allNear(t, "sd", alone.column("sd"), grid.column("sd")[40:41], 1e-10)
	}
	far := u.run("predict", "run", u.write("far.csv", "a,b\n0.5,0.5\n9,9\n")).says("1 of 2 points are beyond the reach")
	intercept := u.run("summary", "run", "--json").json()["mean"].([]any)[0].(map[string]any)["value"].(float64)
	if testkit.Near(t, "the mean far away", far.column("mean")[1], intercept, 1e-12); math.Abs(far.column("sd")[1]-1) > 0.1 {
		t.Errorf("the sd far away is %v", far.column("sd")[1])
	}
}

func TestARunStandsAloneAndNoticesDamage(t *testing.T) {
	u := newUser(t)
	train, _, test := reference("wendland")
	u.run("train", u.write("data.csv", u.read(train)), "--out", "run", "--iterations", "10", "--warmup", "5")
	want := u.run("predict", "run", test).out
	u.exits(2, "train", "data.csv", "--out", "run").says("already holds a run", "--force")
	u.exits(2, "train", "absent.csv", "--out", "run", "--force")
	testkit.Must(t, os.Remove(u.path("data.csv")))
	testkit.Must(t, os.Rename(u.path("run"), u.path("moved")))
	u.write("moved/model.toml", "edited for another run")
	if got := u.run("predict", "moved", test).out; got != want {
		t.Error("the moved run predicts otherwise")
	}
	for _, name := range []string{"run.json", "data.bin", "chain.csv"} {
		whole := u.read("moved/" + name)
		digit := len(whole) - 1 - strings.IndexAny(reversed(whole), "12345678")
		for _, damaged := range []string{whole[:len(whole)/2], whole[:digit] + "9" + whole[digit+1:], whole + "1"} {
			u.write("moved/"+name, damaged)
			u.exits(2, "predict", "moved", test).says(name)
		}
		u.write("moved/"+name, whole)
	}
	u.write("moved/run.json", strings.Replace(u.read("moved/run.json"), `"format": 1`, `"format": 99`, 1))
	u.exits(2, "summary", "moved").says("format 99", "newer release")
}

func reversed(text string) string {
	bytes := []byte(text)
	slices.Reverse(bytes)
	return string(bytes)
}

func TestFilesInOtherDressGiveTheSameResult(t *testing.T) {
	u := newUser(t)
	train, model, test := reference("space-time")
	want := u.passesReference("space-time")
	utf16 := func(text string) string {
		return "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(text, "\n", "\r\n"), ""), "\x00") + "\x00"
	}
	european := strings.NewReplacer(",", ";", ".", ",", "east", " East ", "day", "DAY")
	dressed := u.with()
	dressed.stdin = utf16("Survey of 2024\n\n" + european.Replace(u.read(train)) + "0,5;0,5;1;-9999;0,1\n")
	for _, text := range []string{utf16(u.read(model)), "\ufeff" + u.read(model), "# caf\xe9\n" + u.read(model), strings.ReplaceAll(u.read(model), "\n", "\r")} {
		got := dressed.run("loglik", "-", "--model", u.write("model.toml", text), "--json", "--missing=-9999").says("dropped 1 row", "title").json()
		testkit.Near(t, "loglik", got.number("loglik"), want.number("loglik"), 0)
	}
	if got := u.run("predict", "run", u.write("points.txt", utf16(european.Replace(u.read(test))))); got.out != u.run("predict", "run", test).out {
		t.Error("the dressed points give other predictions")
	}

	u.run("train", u.write("dates.csv", "when,y\n2024-01-01,1\n2024-01-03,2\n2024-01-08,0\n"), "--out", "dated", "--model", u.write("d.toml", strings.Replace(fixed, "0.4", "5", 1)))
	dated := u.run("predict", "dated", u.write("asked.csv", "when\n02.01.2024 12:00\n")).says("2024-01-02T12:00:00,")
	allNear(t, "mean", dated.column("mean"), u.run("predict", "dated", u.write("days.csv", "when\n19724.5\n")).column("mean"), 0)
}
