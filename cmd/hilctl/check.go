package main

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"hilctl/control/optimum"
	"hilctl/control/policy"
	"hilctl/hw"
	"hilctl/internal/result"
	"hilctl/internal/testbed"
)

func newCheckCommand() *cobra.Command {
	cmd := takesTestbed(&cobra.Command{
		Use:   "check FILE",
		Short: "Validate a testbed, its bus time and its promises, without transmitting",
		Long: `Validate the file and its traces, and that each radio's wire is fast enough for the
slot. If every link has a sim key, also find whether the promises can be kept on
that channel, and exit with status 3 if not. No port is opened.`,
	})
	flags := addChannelFlags(cmd)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		_, badPolicy := policy.New(t.Policy, t.Problem, policy.Options{Slots: flags.slots, Settings: t.Settings})
		links, badTrace := t.Simulation(t.Simulated())
		if err := cmp.Or(badPolicy, badTrace, hw.CheckBusTime(t.Problem, t.Budget, hw.Group(t.Radios))); err != nil {
			return err
		}
		var found *optimum.Result
		notes := append([]string{}, t.Warnings...)
		if t.Simulated() {
			if found, err = judgePromises(cmd.Context(), t, flags); err != nil {
				return err
			}
			notes = append(notes, result.Caveats(links)...)
		}
		res, err := result.NewCheck(t, found, notes)
		if err != nil {
			return err
		}
		return cmp.Or(printResult(cmd, res), notKept(result.Unkept(res.Shortfalls)))
	}
	return cmd
}

func judgePromises(ctx context.Context, t *testbed.Testbed, flags *channelFlags) (*optimum.Result, error) {
	samples, _, err := flags.draw(t)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return optimum.Check(ctx, t.Problem, samples, optimum.Options{})
}
