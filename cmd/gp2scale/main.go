// Command gp2scale is exact Gaussian-process regression on large data.
package main

import (
	"os"

	"gp2scale/internal/cli"
	"gp2scale/plugins"
)

func main() { os.Exit(cli.Main(os.Args[1:], plugins.BuiltIn())) }
