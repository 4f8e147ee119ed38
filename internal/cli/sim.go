package cli

import (
	"time"

	"github.com/spf13/cobra"

	"hilctl/internal/outside"
	"hilctl/internal/policies"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// defaultSlots is long enough for the averages to settle, and takes a moment to simulate.
const defaultSlots = 40_000

func newSimCommand(set policies.Set) *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "sim FILE",
		Short: "Run a testbed in virtual time, on simulated radios",
		Long: `Run the slot loop as fast as it goes, with every link simulated from its sim key.
The same file and seed always give the same grants.

With --simulator, another program has the channels and the traffic, and decides
what is delivered. hilctl keeps in step with its virtual time.`,
		Example: `  hilctl sim testbed.yaml --slots 100000 --json
  hilctl sim testbed.yaml --simulator "python3 mine.py"`,
	})
	flags := addLoopFlags(cmd, set, defaultSlots)
	addTimeAgentFlag(cmd, &flags.TimeAgent)
	flags.Virtual, flags.reloads = true, true
	faults := addFaultsFlag(cmd, "the run")
	addFlag(cmd, &flags.Simulator, "simulator", "leave the links to the simulator that `COMMAND` starts, or with - to the one that started hilctl", outside.NewCommand)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		flags.Faults = faults(t, flags.Seed, time.Duration(min(flags.Slots, 1e8))*t.Problem.Slot)
		return flags.run(cmd, newConsole(cmd), t)
	}
	return cmd
}

func addFaultsFlag(cmd *cobra.Command, during string) func(t *testbed.Testbed, seed uint64, within time.Duration) []sim.Fault {
	var count int64
	addFlag(cmd, &count, "random-faults", "strike the radios with `N` faults during "+during+", drawn from the seed", wholeNumber(0, 1000))
	return func(t *testbed.Testbed, seed uint64, within time.Duration) []sim.Fault {
		return sim.RandomFaults(seed, int(count), t.AllLinks(), t.Problem.Slot, within)
	}
}
