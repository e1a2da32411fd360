// Command gp2scale is exact Gaussian-process regression on large data.
package main

import "gp2scale"

func main() { gp2scale.Main() }
