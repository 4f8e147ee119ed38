package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"hilctl/control/policy"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/tools/replay"
)

func takesRecord(cmd *cobra.Command) *cobra.Command { return takesFile(cmd, "record", "rec") }

// withRecord opens a record for use, and afterwards warns of what it lacked.
func withRecord(cmd *cobra.Command, path string, use func(*record.Reader) error) error {
	from, err := record.Open(path)
	if err != nil {
		return err
	}
	defer from.Close()
	if err = use(from); err == nil {
		for _, caveat := range from.Caveats() {
			newConsole(cmd).log.Warn(caveat)
		}
	}
	return err
}

func newReplayCommand(set policies.Set) *cobra.Command {
	cmd := takesRecord(&cobra.Command{
		Use:   "replay RECORD",
		Short: "Decide a record's slots again, with its own policy or another",
		Long: `Decide every slot again from its recorded reports, and exit with status 1 if any
comes out otherwise. With --policy or --set, show what that policy would have
done on the recorded channel.`,
		Example: "  hilctl replay monday.rec --policy proportional-fair",
	})
	var name string
	settings := addPolicyFlags(cmd, set, &name, "try policy `NAME`")
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var res *replay.Result
		own := false
		err := withRecord(cmd, args[0], func(from *record.Reader) (err error) {
			own = slices.Contains(set.Own(), from.Header.Policy)
			if name == "" && set.Find(from.Header.Policy) == "" {
				return fmt.Errorf("%s was recorded with the policy %q, which this program lacks: replay it with the program that has it, or try another with --policy", args[0], from.Header.Policy)
			}
			if name == "" && len(settings) == 0 {
				res, err = replay.Check(cmd.Context(), from, set)
				return failed(err)
			} else if name == "" {
				name = from.Header.Policy
			}
			res, err = replay.WhatIf(cmd.Context(), from, set, name, policy.Options{Slots: from.Header.Slots, Seed: from.Header.Seed, Settings: settings})
			return err
		})
		if err != nil {
			return err
		}
		hint := ""
		if own {
			hint = "\nYour own policy replays only if it draws from Options.Seed alone, reads no clock, and is control.Persistent for a run that is not recorded from its start."
		}
		if res.WhatIf == nil && res.Mismatches > 0 {
			err = failed(fmt.Errorf("%d slots were decided otherwise: this is hilctl %s, so replay with the build that recorded them%s", res.Mismatches, version(), hint))
		}
		return errors.Join(printResult(cmd, res), err)
	}
	return cmd
}
