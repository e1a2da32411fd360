// Package blockmh is adaptive block Metropolis–Hastings.
//
// An iteration proposes a move for each block in turn or, where warm-up found it
// more efficient, one move for all of them. Adaptation ends with warm-up, so the
// kept draws are those of a fixed Markov chain.
package blockmh

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gp2scale/plugins/samplers/internal/state"
	"gp2scale/sdk"
)

type sampler struct{}

// New returns the plugin.
func New() sdk.Sampler { return sampler{} }

func (sampler) Info() sdk.Info {
	return sdk.Info{Kind: sdk.KindSampler, Name: "block-mh", Version: sdk.Version, Summary: "adaptive block Metropolis-Hastings"}
}

// chain is the state. Its fields are exported for encoding.
type chain struct {
	Seed, Steps       uint64
	Warmup, Iteration int
	Position          []float64
	Density           sdk.Density

	// Groups holds the blocks and, last, all the coordinates together.
	Groups     []group
	JointShare float64
	Fit        fit

	// The proposal that is being evaluated.
	Group      int
	Kind       kind
	Proposal   []float64
	Correction float64 // log q(back) − log q(forth)
	Accepted   []bool
	Origin     []float64 // where the iteration began
}

func (sampler) Start(target sdk.Target) (sdk.Move, error) {
	c := &chain{Seed: target.Seed, Warmup: target.Warmup, Position: target.Start, Fit: newFit(target)}
	for _, block := range target.Blocks {
		c.Groups = append(c.Groups, newGroup(block))
	}
	c.Groups = append(c.Groups, newGroup(slices.Concat(target.Blocks...)))
	if len(target.Blocks) > 1 {
		c.JointShare = 0.5
	}
	return state.Save(c, sdk.Move{Next: target.Start})
}

func (sampler) Step(encoded []byte, density sdk.Density) (sdk.Move, error) {
	c, err := state.Load[chain](encoded)
	if err != nil {
		return sdk.Move{}, err
	}
	// A generator made afresh from a counter leaves no more state to keep.
	c.Steps++
	var key [32]byte
	for i := range 8 {
		key[i], key[8+i] = byte(c.Seed>>(8*i)), byte(c.Steps>>(8*i))
	}
	random := rand.New(rand.NewChaCha8(key))

	var move sdk.Move
	if c.Steps == 1 {
		if c.Density = density; !(density.Sum() > math.Inf(-1)) {
			return move, errors.New("the chain's starting point has no posterior density")
		}
		c.begin(random)
	} else if c.decide(density, random); c.Group+1 >= c.blocks() {
		move.Draw = &sdk.Draw{Position: c.Position, Density: c.Density, Warmup: c.adapting(), Accepted: c.Accepted}
		c.adapt()
		c.Iteration++
		c.begin(random)
	} else {
		c.Group++
	}
	if err := c.propose(random); err != nil {
		return move, err
	}
	move.Next = c.Proposal
	return state.Save(c, move)
}

func (c *chain) blocks() int    { return len(c.Groups) - 1 }
func (c *chain) adapting() bool { return c.Iteration < c.Warmup }

func (c *chain) begin(random *rand.Rand) {
	c.Group, c.Accepted, c.Origin = 0, make([]bool, c.blocks()), c.Position
	if random.Float64() < c.JointShare {
		c.Group = c.blocks()
	}
}

func (c *chain) decide(density sdk.Density, random *rand.Rand) {
	probability := math.Exp(min(0, density.Sum()-c.Density.Sum()+c.Correction))
	if math.IsNaN(probability) {
		probability = 0
	}
	if c.adapting() {
		c.Groups[c.Group].tune(c.Kind, probability)
	}
	if random.Float64() >= probability {
		return
	}
	c.Position, c.Density = c.Proposal, density
	for block := range c.Accepted {
		c.Accepted[block] = c.Accepted[block] || block == c.Group || c.Group == c.blocks()
	}
}
