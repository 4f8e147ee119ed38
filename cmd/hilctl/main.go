// Command hilctl is a hardware-in-the-loop controller for software-defined radios.
package main

import (
	"os"

	"hilctl/internal/cli"
)

func main() { os.Exit(cli.Execute()) }
