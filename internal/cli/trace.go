package cli

import (
	"github.com/spf13/cobra"

	"hilctl/internal/show/result"
	"hilctl/phy"
	"hilctl/sim/trace"
)

func newTraceCommand() *cobra.Command {
	cmd := takesFile(&cobra.Command{
		Use:   "trace LOG",
		Short: "Show how a channel log is read",
		Long: `Show what is understood of one column of a log. Each flag is also a key of a link's
sim in a testbed, with _ in place of -.`,
		Example: "  hilctl trace drive.csv --column SNR --time Timestamp",
	}, "log", "csv", "tsv", "txt", "log", "gz")
	var o trace.Options
	var column string
	flags := cmd.Flags()
	flags.StringVar(&column, "column", "", "read the column `NAME`, or that with this number, from 1")
	addChoiceFlag(cmd, &o.Values, "values", "the column holds `KIND`", trace.Kinds)
	addFlag(cmd, &o.NoiseFloor, "noise-floor", "turn RSSI into SNR with the noise `POWER`", func(text string) (*phy.DBm, error) {
		floor, err := phy.ParseDBm(text)
		return &floor, err
	})
	flags.StringArrayVar(&o.Missing, "missing", nil, "the cell `TEXT` also means no measurement (repeatable)")
	o.Where = addPairsFlag(cmd, "where", "keep only the rows with `COLUMN=VALUE`", "Gateway=north")
	flags.StringVar(&o.Time, "time", "", "take times from the column `NAME`")
	addChoiceFlag(cmd, &o.TimeUnit, "time-unit", "times that are plain numbers are in `UNIT`", trace.TimeUnits)
	addChoiceFlag(cmd, &o.DateOrder, "date-order", "dates are in `ORDER`", trace.DateOrders)
	addFlag(cmd, &o.Period, "period", "rows are `TIME` apart", positiveDuration)
	addFlag(cmd, &o.MaxGap, "max-gap", "hold a value for up to `TIME`", positiveDuration)
	addChoiceFlag(cmd, &o.Gaps, "gaps", "treat longer gaps by `RULE`", trace.GapRules)
	addChoiceFlag(cmd, &o.Separator, "separator", "cells are split by `KIND`", trace.Separators)
	flags.StringVar(&o.Encoding, "encoding", "", "the file is in the code page `NAME`, such as windows-1250")
	cmd.MarkFlagsMutuallyExclusive("time", "period")
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		logs, err := trace.Read(args[0], []string{column}, o)
		if err != nil {
			return err
		}
		return printResult(cmd, result.NewTrace(logs[0]))
	}
	return cmd
}
