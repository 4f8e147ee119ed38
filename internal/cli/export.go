package cli

import (
	"io"

	"github.com/spf13/cobra"

	"hilctl/internal/outfile"
	"hilctl/internal/record"
	"hilctl/internal/show/result"
	"hilctl/internal/tools/replay"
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
	claims := addForceFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withRecord(cmd, args[0], func(from *record.Reader) error {
			for _, note := range result.PowerNotes(from.Testbed) {
				newConsole(cmd).log.Warn(note)
			}
			export := func(to io.Writer) error { return replay.Export(cmd.Context(), from, table, to) }
			if out == "" {
				return failed(export(cmd.OutOrStdout()))
			}
			claims.Inputs = record.Parts(args[0])
			if err := claims.Claim(out, outfile.StartsWith(replay.Headers[table]+"\n")); err != nil {
				return err
			}
			return failed(outfile.Fill(out, outfile.Public, export))
		})
	}
	return cmd
}
