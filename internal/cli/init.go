package cli

import (
	_ "embed"

	"github.com/spf13/cobra"

	"hilctl/internal/outfile"
)

//go:embed init.yaml
var starterTestbed []byte

func newInitCommand() *cobra.Command {
	var claims *outfile.Claims
	cmd := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented testbed file",
		Long:  `Write a commented testbed to FILE: testbed.yaml by default, or standard output for "-".`,
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			path := append(args, "testbed.yaml")[0]
			if path == "-" {
				_, err := cmd.OutOrStdout().Write(starterTestbed)
				return failed(err)
			}
			if err := claims.Claim(path, nil); err != nil {
				return err
			}
			if err := writeFile(path, starterTestbed); err != nil {
				return err
			}
			cmd.PrintErrf("Wrote %s. Try it with: hilctl sim %[1]s\n", path)
			return nil
		},
	}
	claims = addForceFlag(cmd)
	return cmd
}
