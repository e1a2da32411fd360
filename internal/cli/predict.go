package cli

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"gp2scale/core"
	"gp2scale/internal/app"
)

const drawsUsage = "average over this many draws of the parameters (default: use the estimate)"

func (p *program) predictCommand() *cobra.Command {
	var request app.PredictRequest
	command := &cobra.Command{
		Use:   "predict RUN POINTS",
		Short: "Predict at new points, with standard deviations",
		Long: `Predict at new points, with standard deviations.

The output has a row for each row of POINTS: the inputs, then mean, sd (of the
latent function) and sd_obs (of a new observation).`,
		Example: `  gp2scale predict run points.csv --out predictions.csv
  gp2scale predict run points.csv --id station --draws 50
  gp2scale predict run --grid 200,100 --out map.parquet`,
		Args: arguments("RUN", "[POINTS]"),
		RunE: p.run(func(command *cobra.Command, args []string) error {
			if (len(args) == 2) == (request.Grid != nil) || request.Grid != nil && request.ID != "" {
				return core.Errorf(core.BadInput, "give either a POINTS file or --grid; --id needs a file")
			}
			if err := cmp.Or(atLeast("draws", request.Draws, 0), atLeast("samples", request.Samples, 0)); err != nil {
				return err
			}
			if request.Run, request.Out.Stream = args[0], command.OutOrStdout(); len(args) == 2 {
				request.Points = args[1]
			}
			request.Covariance.Stream = request.Out.Stream
			return p.session.Predict(request)
		}),
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&request.Out.Path, "out", "", "`file` to write: .csv, .tsv, .gz, .parquet, .npy or .npz (default: standard output)")
	flags.IntVar(&request.Draws, "draws", 0, drawsUsage)
	flags.StringVar(&request.ID, "id", "", "`column` of POINTS to copy to the output")
	flags.IntSliceVar(&request.Grid, "grid", nil, "predict on a grid over the data, with these `counts` along the inputs")
	flags.IntVar(&request.Samples, "samples", 0, "add this many joint samples of the latent function, as columns")
	flags.StringVar(&request.Covariance.Path, "covariance", "", "write the latent function's joint covariance matrix to this `file`")
	p.addSolverFlags(command)
	p.addFileFlags(command)
	return command
}

func (p *program) scoreCommand() *cobra.Command {
	var draws int
	var leaveOneOut bool
	command := &cobra.Command{
		Use:   "score RUN DATA",
		Short: "Score a run's predictions on held-out data",
		Example: `  gp2scale score run test.csv --json
  gp2scale score run --leave-one-out`,
		Args: arguments("RUN", "[DATA]"),
		RunE: p.run(func(command *cobra.Command, args []string) error {
			if err := atLeast("draws", draws, 0); err != nil {
				return err
			}
			if len(args) == 1 && !leaveOneOut {
				return core.Errorf(core.BadInput, "DATA is missing; give a file to score, or --leave-one-out")
			}
			if leaveOneOut && (len(args) == 2 || draws > 0) {
				return core.Errorf(core.BadInput, "--leave-one-out scores the run's own rows at its estimate, so it takes no DATA and no --draws")
			}
			var s *app.Score
			var err error
			if leaveOneOut {
				s, err = p.session.LeaveOneOut(args[0])
			} else {
				s, err = p.session.Score(args[0], args[1], draws)
			}
			if err != nil {
				return err
			}
			return p.show(command, s, func(w io.Writer) {
				fmt.Fprintf(w, "n                 %d\nrmse              %.5g\nmae               %.5g\ncrps              %.5g\nnlpd              %s\ncoverage95        %.4f\ninterval_score95  %.5g\n",
					s.N, s.RMSE, s.MAE, s.CRPS, app.Optional("%.5g", s.NLPD), s.Coverage95, s.IntervalScore95)
				if s.Brier != nil {
					fmt.Fprintf(w, "brier             %.5g\n", *s.Brier)
				}
			})
		}),
	}
	command.Flags().IntVar(&draws, "draws", 0, drawsUsage)
	command.Flags().BoolVar(&leaveOneOut, "leave-one-out", false, "score each training row as predicted from all the others, in place of DATA")
	p.addSolverFlags(command)
	p.addTargetFlag(command, "the run's")
	p.addFileFlags(command)
	p.addJSONFlag(command)
	return command
}
