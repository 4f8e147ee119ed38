package cli

import (
	"fmt"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/node"
	"hilctl/internal/run/repeats"
	"hilctl/internal/testbed"
	"hilctl/internal/testbed/spelling"
)

func newNodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "node FILE NAME",
		Short: "Run one of a testbed's nodes for a controller on another host",
		Long: `Run the node NAME on this host, until Ctrl-C or SIGTERM. It listens where its host
key says, takes grants from hilctl run on the same file, and is silent without them.
Off loopback it needs a key_file, which both hosts share.`,
		Example: "  sudo hilctl node testbed.yaml rover",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 2 {
				return fmt.Errorf("%s takes a testbed file and a node's name: use %s", cmd.CommandPath(), cmd.UseLine())
			}
			return nil
		},
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		number := t.NodeNamed(args[1])
		if len(t.Nodes) == 0 {
			return fmt.Errorf("%s has no nodes: give the file that hilctl run uses, with its nodes list", t.Path)
		} else if number < 0 {
			return fmt.Errorf("no node of %s is named %q: %s", t.Path, args[1], spelling.Cure(args[1], t.NodeNames()))
		}
		defer endOnHangup(cmd)()
		log, limiter := repeats.Limit(newConsole(cmd).warnOf(t))
		defer func() { _ = limiter.Close() }() // it only logs what it held back
		go func() {
			for now := range time.Tick(time.Second) {
				limiter.Release(now)
			}
		}()
		return failedIfForbidden(node.Serve(cmd.Context(), t, number, log, func() {
			log.Info("waiting for hilctl run", zap.String("node", args[1]), zap.String("at", t.Nodes[number].Host))
			_, _ = daemon.SdNotify(false, daemon.SdNotifyReady) // there may be no systemd
		}))
	}
	return cmd
}
