package cli

import (
	"github.com/spf13/cobra"

	"hilctl/internal/policies"
)

func newRunCommand(set policies.Set) *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "run FILE",
		Short: "Run a testbed in real time",
		Long: `Run the slot loop in real time on the testbed's radios. A link with no radio is
simulated. Ctrl-C or SIGTERM silences the radios and prints the summary. SIGHUP
reads the weights and promises again from the file.`,
		Example: "  hilctl run testbed.yaml --record monday.rec --listen 8080",
	})
	cmd.RunE = addRunFlags(cmd, set).runFile
	return cmd
}

func addRunFlags(cmd *cobra.Command, set policies.Set) *loopFlags {
	flags := addLoopFlags(cmd, set, 0)
	cmd.Flags().BoolVar(&flags.AllowMissing, "allow-missing", false, "start even if a radio's port is missing, and use it when it appears")
	return flags
}
