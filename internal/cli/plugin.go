package cli

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"gp2scale/core"
)

func (p *program) pluginCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "plugin", Short: "List, install, write and check plugins", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	command.AddCommand(p.pluginListCommand())
	return command
}

type listedPlugin struct {
	Name    string    `json:"name"`
	Kind    core.Kind `json:"kind"`
	Version string    `json:"version"`
	Path    string    `json:"path"`
	Summary string    `json:"summary"`
}

func (p *program) pluginListCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "list", Short: "List the plugins that can be used", Example: "  gp2scale plugin list --json", Args: arguments(),
		RunE: p.run(func(command *cobra.Command, _ []string) error {
			h, listed := p.session.Host, []listedPlugin{}
			for _, entry := range h.Registry.Distinct() {
				plugin, err := h.Start(entry.Kind, entry.Name)
				if err != nil {
					p.log.Warn().Msg(err.Error())
					continue
				}
				listed = append(listed, listedPlugin{entry.Name, entry.Kind, plugin.Info().Version, plugin.Entry.Path, plugin.Info().Summary})
				h.Stop(plugin)
			}
			return p.show(command, listed, func(out io.Writer) {
				w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
				fmt.Fprintln(w, "KIND\tNAME\tVERSION\tSUMMARY")
				for _, plugin := range listed {
					fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", plugin.Kind, plugin.Name, plugin.Version, plugin.Summary)
				}
				_ = w.Flush()
			})
		}),
	}
	p.addJSONFlag(command)
	return command
}
