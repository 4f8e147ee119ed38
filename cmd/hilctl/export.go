package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"hilctl/internal/record"
	"hilctl/internal/replay"
)

func newExportCommand() *cobra.Command {
	cmd := takesRecord(&cobra.Command{
		Use:     "export RECORD",
		Short:   "Write a record as CSV",
		Example: "  hilctl export monday.rec > grants.csv\n  hilctl export monday.rec --table reports --out reports.csv",
	})
	table, out := replay.Tables[0], ""
	addChoiceFlag(cmd, &table, "table", "write a row for each of `WHAT`", replay.Tables)
	cmd.Flags().StringVar(&out, "out", "", "write to `FILE`, in place of standard output")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withRecord(cmd, args[0], func(from *record.Reader) error {
			if out == "" {
				return failed(replay.Export(cmd.Context(), from, table, cmd.OutOrStdout()))
			}
			if err := checkOutput(from.Testbed, out); err != nil {
				return err
			}
			file, err := os.Create(out)
			if err != nil {
				return err
			}
			return failed(errors.Join(replay.Export(cmd.Context(), from, table, file), file.Close()))
		})
	}
	return cmd
}
