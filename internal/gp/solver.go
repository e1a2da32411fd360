package gp

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gp2scale/core"
	"gp2scale/internal/assembly"
	"gp2scale/internal/host"
	"gp2scale/internal/shm"
)

// solver has every optional method; its Info says which of them work.
type solver interface {
	core.FormSolver
	core.Inverter
}

func (e *Engine) stop(s solver) {
	if plugin, ok := s.(*host.Plugin); ok {
		e.host.Stop(plugin)
	}
}

// Purpose is what an Engine is prepared for.
type Purpose int

// An engine that is prepared for Predicting has no log-determinant; one for
// Training keeps more between evaluations.
const (
	Predicting Purpose = iota
	Evaluating
	Training
)

// Prepare picks the solver and has it analyze the matrix at the present values.
// Later results depend on those values, and on no others that came between.
func (e *Engine) Prepare(purpose Purpose) error {
	stop := since(&e.Seconds.Covariance)
	err := e.Assembler.Plan()
	if stop(); err != nil {
		return err
	}
	matrix, err := e.assemble()
	if err != nil {
		return err
	}
	size := 12*int64(matrix.Len()) + 8*int64(e.N())
	system := core.System{Matrix: matrix, Coordinates: e.places, Seed: e.settings.Seed, Memory: e.settings.Memory - size}
	stop = since(&e.Seconds.Solve)
	plan, err := e.choose(system, purpose)
	if stop(); err != nil {
		return err
	}
	if plan.Bytes > system.Memory {
		return core.Errorf(core.TooLarge, "the %s solver would need about %s of memory, and %s is left beside the matrix; try another --solver, or %s",
			e.Choice.Solver, assembly.Bytes(float64(plan.Bytes)), assembly.Bytes(float64(max(0, system.Memory))), assembly.Remedy)
	}
	rank := float64(e.Assembler.Rank())
	e.Cost = 1e-3 + plan.Seconds + float64(e.width())*plan.SecondsPerColumn + float64(e.N())*rank*(rank/2e10+2e-8)
	for _, kernels := range e.Assembler.SparseTerms() {
		for _, k := range kernels {
			e.Cost += float64(matrix.Len()) * (5e-9 + 2e-10*float64(len(k.Inputs)))
		}
	}
	if purpose == Training {
		spare := system.Memory - plan.Bytes
		e.keepTwo, e.Assembler.KeepTerms = spare > 4*size, spare > 8*size
	}
	e.recoverable(e.solver, system)
	if purpose == Predicting {
		return nil
	}
	if err := e.startEstimator(system); err != nil {
		return err
	}
	return e.meetTarget()
}

// ExactLogDet says whether log-determinants are computed, not estimated.
func (e *Engine) ExactLogDet() bool { return cmp.Or(e.estimator, e.solver).Info().Direct }

// CheckSize refuses a matrix that would not fit, from a sample of its rows.
func (e *Engine) CheckSize() error { return e.Assembler.Estimate(assembly.Training, 0) }

func (e *Engine) choose(system core.System, purpose Purpose) (core.Plan, error) {
	first, err := e.host.Start(core.KindSolver, e.settings.Solver)
	if err != nil {
		return core.Plan{}, err
	}
	if e.solver = first; first.Info().LogDetOnly {
		return core.Plan{}, core.Errorf(core.BadInput, "%q gives only log-determinants; pass it to --logdet, with an iterative --solver", e.settings.Solver)
	}
	if !first.Info().Chooses {
		e.Choice = core.Choice{Solver: e.settings.Solver, Final: true, Reason: "asked for"}
		return first.Analyze(system)
	}

	asked := map[string]*host.Plugin{e.settings.Solver: first}
	defer func() {
		for _, plugin := range asked {
			e.stop(plugin)
		}
	}()
	e.solver = nil
	situation := core.Situation{
		N: e.N(), NonZeros: nonZeros(system.Matrix), Columns: e.width(), Dimension: e.places.Width, Memory: system.Memory,
		Variances: purpose == Predicting, Available: e.host.Registry.Names(core.KindSolver), Plans: map[string]core.Plan{},
	}
	for {
		if e.Choice, err = first.Choose(situation); err != nil {
			return core.Plan{}, err
		}
		name := e.Choice.Solver
		if plan, ok := situation.Plans[name]; ok && e.Choice.Final {
			e.solver = asked[name]
			delete(asked, name)
			return plan, nil
		}
		if asked[name] != nil || !slices.Contains(situation.Available, name) {
			return core.Plan{}, fmt.Errorf("the solver plugin %q chose %q, which cannot be used", e.settings.Solver, name)
		}
		plugin, err := e.host.Start(core.KindSolver, name)
		if err == nil {
			asked[name] = plugin
			situation.Plans[name], err = plugin.Analyze(system)
		}
		if err != nil {
			if e.host.Err() != nil || core.CodeOf(err) == core.BadInput {
				return core.Plan{}, err
			}
			e.host.Log.Warn().Msgf("going on without %s: %v", name, err)
			delete(situation.Plans, name)
			situation.Available = slices.DeleteFunc(situation.Available, func(other string) bool { return other == name })
		}
	}
}

func nonZeros(lower core.Sparse) int64 { return 2*int64(lower.Len()) - int64(lower.Rows()) }

func (e *Engine) startEstimator(system core.System) error {
	if info := e.solver.Info(); info.Direct || info.Estimator == e.settings.LogDet {
		return nil
	}
	plugin, err := e.host.Start(core.KindSolver, e.settings.LogDet)
	if err != nil {
		return err
	}
	if e.estimator = plugin; !plugin.Info().Direct && plugin.Info().Estimator == "" {
		return core.Errorf(core.BadInput, "--logdet %s: that solver has no log-determinant of its own", e.settings.LogDet)
	}
	defer since(&e.Seconds.LogDet)()
	plan, err := plugin.Analyze(system)
	e.Cost += plan.Seconds
	e.recoverable(plugin, system)
	return err
}

// meetTarget finds how many probes reach the standard error asked for. The number
// then stays, so that the likelihood is smooth.
func (e *Engine) meetTarget() error {
	const maxProbes = 20_000
	for target := e.settings.LogDetSE; target > 0; {
		if _, err := e.Likelihood(); err != nil {
			return err
		}
		outcome := e.system.logDet
		if outcome.LogDetSE <= target {
			return nil
		}
		wanted := math.Ceil(1.1 * float64(outcome.Probes) * math.Pow(outcome.LogDetSE/target, 2))
		if outcome.Probes == 0 || wanted > maxProbes {
			return core.Errorf(core.Failed, "the log-determinant's standard error is %.3g with %d probes, and %g would take about %.0f; ask for a larger --logdet-se, or use a direct solver",
				outcome.LogDetSE, outcome.Probes, target, wanted)
		}
		e.Cost *= wanted / float64(cmp.Or(e.probes, outcome.Probes))
		e.probes, e.system.hasLogDet = int(wanted), false
	}
	return nil
}

// recoverable lets a solver that has crashed analyze the same matrix again, so
// that it goes on as if it had not.
func (e *Engine) recoverable(s solver, system core.System) {
	plugin, ok := s.(*host.Plugin)
	if !ok {
		return
	}
	reference := e.Model.Get()
	plugin.OnRestart(func(fresh core.Solver) (err error) {
		defer e.Model.Set(e.Model.Get())
		e.Model.Set(reference)
		var buffer shm.SparseBuffer
		defer buffer.Release()
		if system.Matrix, err = e.Assembler.Matrix(assembly.Training, &buffer); err != nil {
			return err
		}
		noise, err := e.noise(&e.data)
		for i, variance := range noise {
			system.Matrix.Values[system.Matrix.Start[i+1]-1] += variance
		}
		if err == nil {
			_, err = fresh.Analyze(system)
		}
		return err
	})
}
