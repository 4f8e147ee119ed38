package cli

import (
	"time"

	"github.com/spf13/cobra"

	"hilctl/internal/policies"
	"hilctl/internal/testbed"
	"hilctl/internal/tools/bench"
)

func newBenchCommand(set policies.Set) *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "bench FILE",
		Short: "Find the shortest slot that a testbed can hold on this machine",
		Long: `Run the loop at shorter and shorter slots, until more than 1% of them are missed or
lose a report. Radios are polled but get no grants, so nothing is transmitted.`,
	})
	each := 2 * time.Second
	addFlag(cmd, &each, "each", "try each length for `TIME`", positiveDuration)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		res, err := bench.Run(cmd.Context(), t, set, each, newConsole(cmd).log)
		if err != nil {
			return err
		}
		return printResult(cmd, res)
	}
	return cmd
}
