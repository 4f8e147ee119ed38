package cli

import (
	"time"

	"github.com/spf13/cobra"

	"hilctl/internal/web"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status [ADDR]",
		Short:   "Show a run that has --listen, in the terminal",
		Long:    "Show the run that listens at ADDR: a port, HOST:PORT or a URL. The default is 8080.",
		Example: "  hilctl status 8080 --watch",
		Args:    cobra.MaximumNArgs(1),
	}
	watch := cmd.Flags().Bool("watch", false, "show it again every second, until Ctrl-C")
	addJSONFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("watch", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		const clearScreen = "\x1b[H\x1b[2J"
		for ctx := cmd.Context(); ; {
			status, err := web.Fetch(ctx, append(args, "8080")[0])
			if ctx.Err() != nil {
				return nil
			} else if err != nil {
				return failed(err)
			}
			if *watch && newConsole(cmd).terminal {
				cmd.PrintErr(clearScreen)
			}
			if err := printResult(cmd, status); err != nil || !*watch {
				return err
			}
			select {
			case <-ctx.Done():
			case <-time.After(time.Second):
			}
		}
	}
	return cmd
}
