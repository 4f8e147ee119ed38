package cli

import (
	_ "embed"
	"errors"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/emulate"
	"hilctl/internal/policies"
	"hilctl/internal/testbed"
)

//go:embed demo.yaml
var demoTestbed []byte

func newDemoCommand(set policies.Set) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Drive four emulated packet radios through serial ports for ten seconds",
		Long:    "Drive four emulated packet radios through serial ports for ten seconds, or with --listen, until Ctrl-C.",
		Example: "  hilctl demo --listen 8080",
		Args:    cobra.NoArgs,
	}
	flags := addLoopFlags(cmd, set, 2000)
	flags.logInterval = 2 * time.Second
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if flags.page.Address != "" && !cmd.Flags().Changed("slots") {
			flags.Slots, flags.logInterval = 0, time.Minute
		}
		t, err := testbed.Parse("demo.yaml", demoTestbed)
		if err != nil {
			return failed(err)
		}
		server, live, err := emulate.StartLive(t, emulate.Options{Seed: flags.Seed})
		if err != nil {
			return failed(err)
		}
		c := newConsole(cmd)
		c.log.Info("driving emulated radios in real time", zap.Int("radios", server.Radios()), zap.Duration("slot", t.Problem.Slot))
		return errors.Join(flags.run(cmd, c, live), failed(server.Close()))
	}
	return cmd
}
