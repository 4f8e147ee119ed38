package cli

import (
	"context"
	_ "embed"
	"errors"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/emulate"
	"hilctl/internal/policies"
	"hilctl/internal/run"
	"hilctl/internal/testbed"
	"hilctl/internal/tools/ipdemo"
)

//go:embed demo.yaml
var demoTestbed []byte

const demoTime = 10 * time.Second

func newDemoCommand(set policies.Set) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Drive four emulated packet radios through serial ports for ten seconds",
		Long: `Drive four emulated packet radios through serial ports for ten seconds, or with
--listen, until Ctrl-C. With --ip, two nodes carry a TCP download and a ping over
the simulated PHY instead, between network namespaces that vanish at the end.`,
		Example: "  hilctl demo --listen 8080\n  sudo hilctl demo --ip",
		Args:    cobra.NoArgs,
	}
	flags := addLoopFlags(cmd, set, 2000)
	flags.logInterval = 2 * time.Second
	ip := cmd.Flags().Bool("ip", false, "carry real IP packets between two nodes, which needs root")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if flags.page.Address != "" && !cmd.Flags().Changed("slots") {
			flags.Slots, flags.logInterval = 0, time.Minute
		}
		if *ip {
			return demoNodes(cmd, flags)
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

func demoNodes(cmd *cobra.Command, flags *loopFlags) error {
	t, err := ipdemo.Testbed()
	if err != nil {
		return failed(err)
	}
	if flags.Slots > 0 && !cmd.Flags().Changed("slots") {
		flags.Slots = int64(demoTime / t.Problem.Slot)
	}
	c := newConsole(cmd)
	flags.UnnamedNamespaces = true
	flags.beside = func(ctx context.Context, r *run.Runner) string {
		traffic, err := ipdemo.Open(t, r.InsideNode)
		if err != nil {
			return "The demo could send no traffic: " + err.Error()
		}
		c.log.Info("carrying a download and a ping between two nodes, over the simulated PHY")
		return traffic.Run(ctx)
	}
	return flags.run(cmd, c, t)
}
