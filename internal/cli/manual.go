package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
)

// newManualCommand writes the man page from the commands' own help, for the packages.
func newManualCommand() *cobra.Command {
	return &cobra.Command{
		Use: "manual", Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var page strings.Builder
			root := cmd.Root()
			fmt.Fprintf(&page, ".TH HILCTL 1 \"\" \"hilctl %s\"\n.SH NAME\nhilctl \\- %s\n", version(), strings.ToLower(root.Short))
			fmt.Fprintf(&page, ".SH SYNOPSIS\nhilctl COMMAND [flags]\n.SH DESCRIPTION\n%s\n%s.SH COMMANDS\n", roff(root.Long), verbatim(root.PersistentFlags().FlagUsages()))
			describeCommands(&page, root)
			page.WriteString(".SH EXIT STATUS\n0 is done, 1 failed while running, 2 bad usage or input, and 3 promises infeasible or not met.\n" +
				".SH FILES\nThe service reads /etc/hilctl/testbed.yaml and /etc/default/hilctl, and writes to /var/lib/hilctl.\nThe full manual is in /usr/share/doc/hilctl.\n")
			_, err := io.WriteString(cmd.OutOrStdout(), page.String())
			return failed(err)
		},
	}
}

func describeCommands(page io.Writer, parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		text := cmd.Long
		if text == "" {
			text = cmd.Short + "."
		}
		_, _ = fmt.Fprintf(page, ".SS %s\n%s\n%s%s", roff(cmd.UseLine()), roff(text), verbatim(cmd.LocalFlags().FlagUsagesWrapped(72)), verbatim(cmd.Example))
		if cmd.Name() != "completion" {
			describeCommands(page, cmd)
		}
	}
}

func roff(text string) string {
	return strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n.", "\n\\&.").Replace(strings.TrimRight(text, "\n"))
}

func verbatim(text string) string {
	if text == "" {
		return ""
	}
	return ".PP\n.nf\n" + roff(text) + "\n.fi\n"
}
