package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"hilctl/control/policy"
	"hilctl/internal/runner"
	"hilctl/internal/testbed"
)

// loopFlags are those of the commands that run the slot loop.
type loopFlags struct {
	runner.Options
	settings []string
	strict   bool
	// logInterval spaces the progress lines when there is no terminal.
	logInterval time.Duration
}

func addLoopFlags(cmd *cobra.Command, slots int64) *loopFlags {
	f := &loopFlags{logInterval: time.Minute}
	flags := cmd.Flags()
	flags.Int64Var(&f.Slots, "slots", slots, "stop after `N` slots")
	addSeedFlag(cmd, &f.Seed)
	flags.StringVar(&f.Policy, "policy", "", "use policy `NAME` in place of the testbed's: "+strings.Join(policy.Names(), ", "))
	flags.StringArrayVar(&f.settings, "set", nil, "set a policy's parameter, as `KEY=VALUE` (repeatable)")
	flags.StringVar(&f.GrantLog, "log", "", "write a CSV row for each grant to `FILE`")
	flags.BoolVar(&f.strict, "strict", false, "exit with status 3 if a promise is not met")
	addJSONFlag(cmd)
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("policy", cobra.FixedCompletions(policy.Names(), cobra.ShellCompDirectiveNoFileComp))
	return f
}

func addSeedFlag(cmd *cobra.Command, seed *uint64) {
	cmd.Flags().Uint64Var(seed, "seed", 1, "draw the simulated channels from seed `S`")
}

func (f *loopFlags) check(cmd *cobra.Command) error {
	if f.Slots < 1 && cmd.Flags().Changed("slots") {
		return fmt.Errorf("--slots %d is no run: give 1 or more", f.Slots)
	}
	f.Settings = map[string]string{}
	for _, setting := range f.settings {
		key, value, found := strings.Cut(setting, "=")
		if !found {
			return fmt.Errorf("--set %s has no value: write it like --set v=100", setting)
		}
		f.Settings[strings.TrimSpace(key)] = strings.TrimSpace(value)
	}
	return nil
}

// runFile is the RunE of a command that takes a testbed file.
func (f *loopFlags) runFile(cmd *cobra.Command, args []string) error {
	t, err := testbed.Load(args[0])
	if err != nil {
		return err
	}
	return f.run(cmd, newConsole(cmd), t)
}

// run runs the loop and prints the summary, also after a signal or a failure.
func (f *loopFlags) run(cmd *cobra.Command, c *console, t *testbed.Testbed) error {
	if err := f.check(cmd); err != nil {
		return err
	}
	f.Log = c.log
	r, err := runner.Prepare(cmd.Context(), t, f.Options)
	if err != nil {
		return err
	}
	stop := c.showProgress("slots", f.Slots, r.Progress, f.logInterval)
	res, err := r.Run(cmd.Context())
	stop()
	if err := errors.Join(failed(err), printResult(cmd, res)); err != nil {
		return err
	}
	if unmet := res.Unmet(); f.strict && len(unmet) > 0 {
		return exitError{fmt.Errorf("promises not met: %s", strings.Join(unmet, ", ")), statusNotKept}
	}
	return nil
}
