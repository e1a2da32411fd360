package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"gp2scale/internal/app"
	"gp2scale/internal/runfolder"
)

func (p *program) summaryCommand() *cobra.Command {
	var strict bool
	command := &cobra.Command{
		Use:     "summary RUN",
		Short:   "Show a run's estimates, and whether to believe them",
		Example: "  gp2scale summary run\n  gp2scale summary run --json --strict",
		Args:    arguments("RUN"),
		RunE: p.run(func(command *cobra.Command, args []string) error {
			run, err := runfolder.Open(args[0])
			if err != nil {
				return err
			}
			summary := app.Summarize(run)
			if err = p.show(command, summary, func(w io.Writer) { printSummary(w, summary) }); err == nil && strict && len(summary.Warnings) > 0 {
				return errors.New("the run has warnings")
			}
			return err
		}),
	}
	command.Flags().BoolVar(&strict, "strict", false, "exit with 1 if there are warnings")
	p.addJSONFlag(command)
	return command
}

func optional(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

func printSummary(out io.Writer, s *app.Summary) {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "data\t%d rows of %s; target: %s; inputs: %s\n", s.N, s.Source, s.Target, app.Listed(s.Inputs))
	if s.LogLik != nil {
		logDet := "exact"
		if !s.ExactLogDet {
			logDet = fmt.Sprintf("estimated, ± %.2g", s.LogDetSE)
		}
		fmt.Fprintf(w, "solver\t%s; %.0f non-zeros a row; log-determinant %s\nloglik\t%.2f\n", s.Solver, float64(s.NonZeros)/float64(s.N), logDet, *s.LogLik)
	}
	if len(s.Blocks) > 0 {
		var rates []string
		for _, block := range s.Blocks {
			rates = append(rates, fmt.Sprintf("%s %.0f%%", block.Name, 100*block.Acceptance))
		}
		fmt.Fprintf(w, "sampler\t%s; %d kept draws in %d chain(s), after %d of warm-up\nacceptance\t%s\n", s.Sampler, s.Draws, s.Chains, s.Warmup, strings.Join(rates, ", "))
	} else if len(s.Parameters) > 0 {
		fmt.Fprintf(w, "sampler\t%s; %d evaluations\n", s.Sampler, s.Evaluations)
	}
	_ = w.Flush()

	if len(s.Parameters)+len(s.Mean) > 0 {
		fmt.Fprint(w, "\nparameter\testimate", map[bool]string{true: "\tmean\tsd\t95% interval\tR-hat\tESS"}[s.Draws > 1], "\n")
	}
	for _, p := range s.Parameters {
		fmt.Fprintf(w, "%s\t%.5g", p.Name, p.Estimate)
		if p.Mean != nil {
			fmt.Fprintf(w, "\t%.5g\t%.2g\t%.5g to %.5g\t%s\t%s", *p.Mean, *p.SD, *p.Lower95, *p.Upper95, optional("%.2f", p.RHat), optional("%.0f", p.ESS))
		}
		if p.On != nil {
			fmt.Fprintf(w, "\ton in %.0f%%", 100**p.On)
		}
		fmt.Fprintln(w)
	}
	for _, c := range s.Mean {
		fmt.Fprintf(w, "mean: %s\t%.5g\n", c.Term, c.Value)
	}
	_ = w.Flush()
	for _, warning := range s.Warnings {
		fmt.Fprintf(out, "\nWarning: %s.\n", warning)
	}
}
