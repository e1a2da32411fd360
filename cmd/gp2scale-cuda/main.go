//go:build cuda

// Command gp2scale-cuda serves the GPU plugin after which it is called. The launcher
// in csrc/launcher starts it.
package main

import (
	"fmt"
	"os"
	"path/filepath"

	"gp2scale/plugins/kernels/gpu"
	"gp2scale/plugins/solvers/cusparse"
	"gp2scale/sdk"
)

func main() {
	for _, plugin := range []sdk.Plugin{gpu.Wendland(), gpu.Matern(), gpu.Bump(), cusparse.CG(), cusparse.MINRES()} {
		if info := plugin.Info(); filepath.Base(os.Args[0]) == fmt.Sprintf("gp2scale-%s-%s", info.Kind, info.Name) {
			sdk.Serve(plugin)
			return
		}
	}
	fmt.Fprintln(os.Stderr, "gp2scale starts this program itself; see --device in `gp2scale train --help`")
	os.Exit(2)
}
