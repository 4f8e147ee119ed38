package cli

import (
	"github.com/spf13/cobra"

	"hilctl/internal/outfile"
	"hilctl/internal/show/plots"
)

// addForceFlag gives a command --force, and returns the claims that obey it.
func addForceFlag(cmd *cobra.Command) *outfile.Claims {
	claims := new(outfile.Claims)
	cmd.Flags().BoolVar(&claims.Force, "force", false, "let an output replace any file that is not an input")
	return claims
}

func claimPlot(claims *outfile.Claims, path string) error {
	if _, err := plots.Format(path); err != nil && path != "" {
		return err
	}
	return claims.Claim(path, plots.Kind)
}

func writeFile(path string, data []byte) error {
	return failed(outfile.Write(path, data, outfile.Public))
}
