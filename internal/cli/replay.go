package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"hilctl/control/policy"
	"hilctl/internal/outside"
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
	err = use(from)
	if err == nil {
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
comes out otherwise. With --policy, --set or --agent, show what that would have
done on the recorded channel.`,
		Example: "  hilctl replay monday.rec --policy proportional-fair",
	})
	var name string
	settings := addPolicyFlags(cmd, set, &name, "try policy `NAME`")
	var command *outside.Command
	addAgentFlag(cmd, &command)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var res *replay.Result
		own := false
		err := withRecord(cmd, args[0], func(from *record.Reader) (err error) {
			options := policy.Options{Slots: from.Header.Slots, Seed: from.Header.Seed, Settings: settings}
			if command != nil {
				res, err = replay.WhatIfAgent(cmd.Context(), from, command, options, func(err error) { newConsole(cmd).log.Warn(err.Error()) })
				return err
			} else if from.Header.Agent && name == "" && len(settings) > 0 {
				return fmt.Errorf("%s holds an agent's answers, and not its command: to try other settings, add --agent COMMAND", args[0])
			}
			own = !from.Header.Agent && slices.Contains(set.Own(), from.Header.Policy)
			if name == "" && !from.Header.Agent && set.Find(from.Header.Policy) == "" {
				return fmt.Errorf("%s was recorded with the policy %q, which this program lacks: replay it with the program that has it, or try another with --policy", args[0], from.Header.Policy)
			}
			if name == "" && len(settings) == 0 {
				res, err = replay.Check(cmd.Context(), from, set)
				return failed(err)
			} else if name == "" {
				name = from.Header.Policy
			}
			res, err = replay.WhatIf(cmd.Context(), from, set, name, options)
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
		parent, _ := parentAmong(command) // one cannot be two
		return errors.Join(deliverResult(cmd, parent, res), err)
	}
	return cmd
}
