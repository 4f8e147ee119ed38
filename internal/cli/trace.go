package cli

import (
	"errors"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"hilctl/internal/show/result"
	"hilctl/phy"
	"hilctl/sim/trace"
)

func newTraceCommand() *cobra.Command {
	cmd := takesFile(&cobra.Command{
		Use:   "trace LOG",
		Short: "List a channel log's links, or show how one is read",
		Long: `With no flags, list the links and series of a log. With flags, show what is
understood of one. Each flag is also a key of a link's sim in a testbed, with _
in place of -.`,
		Example: "  hilctl trace gnb.log\n  hilctl trace drive.csv --column SNR --time Timestamp",
	}, "log", "csv", "tsv", "txt", "log", "gz", "json", "jsonl", "ndjson", "npy", "xlsx")
	column := cmd.Flags().String("column", "", "read the column or key `NAME`, a dotted path, or the column with this number, from 1")
	o := addTraceFlags(cmd)
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := args[0]
		asJSON, _ := cmd.Flags().GetBool("json")
		logs, err := trace.Read(path, []string{*column}, *o)
		// A pipe is empty by now. A script that asks for JSON is owed one column's figures, or an error.
		info, _ := os.Stat(path)
		lists := !givenBeside(cmd, "json", "quiet", "encoding", "separator", "sheet") && info != nil && info.Mode().IsRegular()
		if err != nil && (!lists || asJSON || !errors.Is(err, trace.ErrNoUsualColumn)) {
			return err
		} else if !lists {
			return printResult(cmd, result.NewTrace(logs[0]))
		}
		found, unlisted := trace.Survey(path, nil, *o)
		if err != nil && unlisted != nil {
			return err
		} else if unlisted == nil && !asJSON && (err != nil || len(found.Series) > 1) {
			return printResult(cmd, result.Survey{Path: path, Contents: found})
		}
		res := result.NewTrace(logs[0])
		if unlisted == nil {
			res.Series = result.SeriesOf(found)
		}
		return printResult(cmd, res)
	}
	return cmd
}

// givenBeside reports whether any flag was given but those named.
func givenBeside(cmd *cobra.Command, names ...string) (given bool) {
	cmd.Flags().Visit(func(flag *pflag.Flag) { given = given || !slices.Contains(names, flag.Name) })
	return given
}

// addTraceFlags gives a command those that say how to read a log, but for the column.
func addTraceFlags(cmd *cobra.Command) *trace.Options {
	o, flags := new(trace.Options), cmd.Flags()
	addChoiceFlag(cmd, &o.Values, "values", "the column holds `KIND`", trace.Kinds)
	addFlag(cmd, &o.NoiseFloor, "noise-floor", "turn RSSI into SNR with the noise `POWER`", func(text string) (*phy.DBm, error) {
		floor, err := phy.ParseDBm(text)
		return &floor, err
	})
	flags.StringArrayVar(&o.Missing, "missing", nil, "the cell `TEXT` also means no measurement (repeatable)")
	flags.StringArrayVar(&o.Measured, "measured", nil, "`NUMBER` is a measurement, although it looks like a placeholder (repeatable)")
	o.Where = addPairsFlag(cmd, "where", "keep only the rows with `COLUMN=VALUE`", "Gateway=north")
	flags.StringVar(&o.Time, "time", "", "take times from the column `NAME`")
	addChoiceFlag(cmd, &o.TimeUnit, "time-unit", "times that are plain numbers are in `UNIT`", trace.TimeUnits)
	addChoiceFlag(cmd, &o.DateOrder, "date-order", "dates are in `ORDER`", trace.DateOrders)
	addFlag(cmd, &o.Period, "period", "rows are `TIME` apart", positiveDuration)
	addFlag(cmd, &o.MaxGap, "max-gap", "hold a value for up to `TIME`", positiveDuration)
	addChoiceFlag(cmd, &o.Gaps, "gaps", "treat longer gaps by `RULE`", trace.GapRules)
	addChoiceFlag(cmd, &o.Separator, "separator", "cells are split by `KIND`", trace.Separators)
	flags.StringVar(&o.Encoding, "encoding", "", "the file is in the code page `NAME`, such as windows-1250")
	flags.StringVar(&o.Sheet, "sheet", "", "read the workbook's sheet `NAME`")
	cmd.MarkFlagsMutuallyExclusive("time", "period")
	return o
}
