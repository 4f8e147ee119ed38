package main

import "github.com/spf13/cobra"

// defaultSlots is long enough for the averages to settle, and takes a moment to simulate.
const defaultSlots = 40_000

func newSimCommand() *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "sim FILE",
		Short: "Run a testbed in virtual time, on simulated radios",
		Long: `Run the slot loop as fast as it goes, with every link simulated from its sim key.
The same file and seed always give the same grants.`,
		Example: "  hilctl sim testbed.yaml --slots 100000 --json",
	})
	flags := addLoopFlags(cmd, defaultSlots)
	flags.Virtual = true
	cmd.RunE = flags.runFile
	return cmd
}
