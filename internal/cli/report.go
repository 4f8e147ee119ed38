package cli

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"hilctl/internal/record"
	"hilctl/internal/tools/report"
)

func newReportCommand() *cobra.Command {
	cmd := takesRecord(&cobra.Command{
		Use:     "report RECORD",
		Short:   "Plot a record, in one HTML file",
		Example: "  hilctl report monday.rec --out monday.html",
	})
	var out string
	cmd.Flags().StringVar(&out, "out", "", "write to `FILE`, in place of RECORD.html")
	claims := addForceFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if out == "" {
			out = args[0] + ".html"
		}
		return withRecord(cmd, args[0], func(from *record.Reader) error {
			claims.Inputs = record.Parts(args[0])
			if err := claims.Claim(out, report.Kind); err != nil {
				return err
			}
			page, err := report.Build(cmd.Context(), from, filepath.Base(args[0]))
			if err != nil {
				return failed(err)
			}
			if err = writeFile(out, page); err == nil {
				newConsole(cmd).log.Info("wrote " + out)
			}
			return err
		})
	}
	return cmd
}
