package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"hilctl/control/policy"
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

func newReplayCommand() *cobra.Command {
	cmd := takesRecord(&cobra.Command{
		Use:   "replay RECORD",
		Short: "Decide a record's slots again, with its own policy or another",
		Long: `Decide every slot again from its recorded reports, and exit with status 1 if any
comes out otherwise. With --policy or --set, show what that policy would have
done on the recorded channel.`,
		Example: "  hilctl replay monday.rec --policy proportional-fair",
	})
	var name string
	settings := addPolicyFlags(cmd, &name, "try policy `NAME`")
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var res *replay.Result
		err := withRecord(cmd, args[0], func(from *record.Reader) (err error) {
			if name == "" && len(settings) == 0 {
				res, err = replay.Check(cmd.Context(), from)
				return failed(err)
			} else if name == "" {
				name = from.Header.Policy
			}
			res, err = replay.WhatIf(cmd.Context(), from, name, policy.Options{Slots: from.Header.Slots, Seed: from.Header.Seed, Settings: settings})
			return err
		})
		if err != nil {
			return err
		}
		if res.WhatIf == nil && res.Mismatches > 0 {
			err = failed(fmt.Errorf("%d slots were decided otherwise: this is hilctl %s, so replay with the build that recorded them", res.Mismatches, version()))
		}
		return errors.Join(printResult(cmd, res), err)
	}
	return cmd
}
