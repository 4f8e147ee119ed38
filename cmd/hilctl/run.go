package main

import "github.com/spf13/cobra"

func newRunCommand() *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "run FILE",
		Short: "Run a testbed in real time",
		Long: `Run the slot loop in real time on the testbed's radios. A link with no radio is
simulated. Ctrl-C or SIGTERM silences the radios and prints the summary.`,
		Example: "  hilctl run testbed.yaml --slots 6000 --log grants.csv",
	})
	flags := addLoopFlags(cmd, 0)
	cmd.Flags().BoolVar(&flags.AllowMissing, "allow-missing", false, "start even if a radio's port is missing, and use it when it appears")
	cmd.RunE = flags.runFile
	return cmd
}
