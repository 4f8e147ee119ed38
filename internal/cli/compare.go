package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"hilctl/internal/outside"
	"hilctl/internal/policies"
	"hilctl/internal/testbed"
	"hilctl/internal/tools/compare"
)

func newCompareCommand(set policies.Set) *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:     "compare FILE",
		Short:   "Run policies side by side on the same channel, beside the optimum",
		Example: "  hilctl compare testbed.yaml --plot compare.svg --csv compare.csv",
	})
	o := compare.Options{Offered: set}
	seeds, csv, plot := int64(5), "", ""
	addSampleFlags(cmd, &o.Slots, &o.Seed, "run `N` slots for each policy and seed")
	addFlag(cmd, &seeds, "seeds", "draw `N` channels, from --seed on", wholeNumber(1, 1000))
	cmd.Flags().StringSliceVar(&o.Policies, "policies", slices.Concat(compare.DefaultPolicies, set.Own()), "compare the policies `A,B`. With LoRa's rates, lorawan-adr and fixed-rate join the default")
	cmd.Flags().Var(parsed{set: func(text string) error {
		command, err := outside.NewCommand(text)
		o.Agents = append(o.Agents, command)
		return err
	}}, "agent", "add a row for the program that `COMMAND` starts, such as \"python3 mine.py\" (repeatable)")
	o.AgentSettings = addPairsFlag(cmd, "set", "give the agents a setting, as `KEY=VALUE`", "window=100")
	addTimeAgentFlag(cmd, &o.TimeAgents)
	cmd.Flags().StringVar(&csv, "csv", "", "write the table to `FILE`")
	cmd.Flags().StringVar(&plot, "plot", "", "draw the table in `FILE`: .svg, .png or .pdf")
	addJSONFlag(cmd)
	claims := addForceFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		parent, err := parentAmong(o.Agents...)
		if err != nil {
			return err
		} else if len(o.AgentSettings) > 0 && o.Agents == nil {
			return errors.New("compare takes --set only for an --agent: put a policy's settings in the testbed")
		}
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		if t.HasLoRaRates() && !cmd.Flags().Changed("policies") {
			o.Policies = slices.Concat(o.Policies, compare.LoRaPolicies)
		}
		if i := slices.IndexFunc(o.Policies, func(name string) bool { return set.Find(name) == "" }); i >= 0 || len(o.Policies) == 0 {
			return fmt.Errorf("--policies %s is no list of policies: choose from %s", strings.Join(o.Policies, ","), strings.Join(set.Names(), ", "))
		}
		o.Policies = distinct(set, o.Policies)
		_, err = t.Simulation(true)
		claims.Inputs = t.Inputs()
		if err := errors.Join(err, claims.Claim(csv, compare.CSVKind), claimPlot(claims, plot)); err != nil {
			return err
		}
		var done atomic.Int64
		o.Seeds, o.Done = int(seeds), func() { done.Add(1) }
		c := newConsole(cmd)
		c.warnOf(t)
		o.Warn = func(err error) { c.log.Warn(err.Error()) }
		stop := c.showProgress("runs", compare.Jobs(o), done.Load, 10*time.Second)
		res, err := compare.Run(cmd.Context(), t, o)
		stop()
		if err != nil {
			return failed(err)
		}
		err = deliverResult(cmd, parent, res)
		if csv != "" {
			err = errors.Join(err, writeFile(csv, res.CSV()))
		}
		if plot != "" {
			err = errors.Join(err, failed(res.Plot(plot)))
		}
		return err
	}
	return cmd
}

func distinct(set policies.Set, names []string) (kept []string) {
	for _, name := range names {
		if known := set.Find(name); !slices.Contains(kept, known) {
			kept = append(kept, known)
		}
	}
	return kept
}
