package bump

import (
	"cmp"
	"fmt"
	"slices"

	"gp2scale/internal/num/metric"
	"gp2scale/sdk"
)

const maxBumps = 10_000

// off starts an amplitude where it has no effect. Its prior is close to flat in
// the logarithm, which leaves most of the weight on sizes that are as good as 0.
var off = sdk.Default{Start: 0.003, Min: 1e-4, Max: 10, Prior: "gamma(0.05, 0.3)"}

func name(group int, key string) string { return fmt.Sprintf("groups[%d].%s", group, key) }

func (*kernel) Declare(options sdk.Options, training *sdk.Points) (*sdk.Declaration, error) {
	m, err := metric.Parse(options, training)
	if err != nil {
		return nil, err
	}
	groups, centers, err := placeGroups(options, training)
	if err != nil {
		return nil, err
	}
	total := 0
	for _, p := range centers {
		total += p.Shape[0]
	}
	// To begin with, the bumps between them cover about half of the points.
	survey, err := m.Measure(training, nil, max(1, training.N/(2*total)))
	if err != nil {
		return nil, err
	}

	d := &sdk.Declaration{Options: sdk.Options{"metric": string(m)}, Shorthands: []string{"bumps", "placement", "train_centers"}, Features: true, Rank: len(groups)}
	for u, group := range groups {
		each := func(key, summary string, value sdk.Default) sdk.Parameter {
			shape := centers[u].Shape[:1]
			return sdk.Parameter{
				Name: name(u, key), Summary: summary, Shape: shape, Defaults: slices.Repeat([]sdk.Default{value}, shape[0]), Block: key, Shared: true,
			}
		}
		radius := each("radius", "where a bump ends", sdk.Scale(survey.Near, survey.Near/5, 3*survey.Near))
		amplitude, shape := each("amplitude", "its height", off), each("shape", "the larger, the more peaked", sdk.Scale(1, 0.05, 20))
		radius.Positive, radius.Field, amplitude.Switch = true, true, true
		shape.Positive, shape.Fixed, shape.Single = true, true, true
		if sdk.IsField(group["radius"]) {
			radius.Shape, radius.Defaults = nil, radius.Defaults[:1]
		}
		centers[u].Name, centers[u].Block, centers[u].Summary = name(u, "centers"), "centers", "where the bumps are"
		d.Parameters = append(d.Parameters, centers[u], radius, amplitude, shape)
		_, isTrained := group["amplitude"].(map[string]any)
		d.OwnScale = d.OwnScale || isTrained || group["amplitude"] == nil
	}
	return d, nil
}

// placeGroups returns each group's table and centres. Those that the model file
// leaves out are placed together, and dealt to the groups in turn.
func placeGroups(options sdk.Options, training *sdk.Points) (groups []sdk.Options, centers []sdk.Parameter, err error) {
	list, isList := options["groups"].([]any)
	for _, item := range list {
		if group, ok := item.(map[string]any); ok {
			groups = append(groups, group)
		}
	}
	if isList && (len(groups) == 0 || len(groups) < len(list)) {
		return nil, nil, sdk.Errorf(sdk.BadInput, "groups is a count, or a list of tables that each have centers, radius, amplitude and shape")
	}
	bumps, bumpsErr := options.Int("bumps", 5, 1, maxBumps)
	trained, trainedErr := options.Bool("train_centers")
	if !isList {
		var count int
		count, err = options.Int("groups", 2, 1, maxBumps/max(1, bumps))
		groups = make([]sdk.Options, count)
	}
	if err := cmp.Or(err, bumpsErr, trainedErr); err != nil {
		return nil, nil, err
	}

	centers = make([]sdk.Parameter, len(groups))
	var open []int
	for u, group := range groups {
		if group["centers"] == nil {
			open = append(open, u)
		} else if centers[u], err = sdk.Places(group, "centers", training, bumps, maxBumps); err != nil {
			return nil, nil, fmt.Errorf("groups[%d]: %w", u, err)
		}
	}
	if len(open) > 0 {
		all, err := sdk.Places(options, "centers", training, bumps*len(open), maxBumps)
		if err != nil {
			return nil, nil, err
		}
		count, dims := all.Shape[0], all.Shape[1]
		for c := range max(count, len(open)) {
			p := &centers[open[c%len(open)]]
			p.Defaults = append(p.Defaults, all.Defaults[c%count*dims:][:dims]...)
			p.Shape = []int{len(p.Defaults) / dims, dims}
		}
	}
	for u := range centers {
		centers[u].Fixed = !trained
	}
	return groups, centers, nil
}
