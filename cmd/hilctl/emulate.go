package main

import (
	"errors"
	"fmt"

	"github.com/google/renameio/v2/maybe"
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/emulate"
	"hilctl/internal/testbed"
)

func newEmulateCommand() *cobra.Command {
	var live string
	var seed uint64
	cmd := takesTestbed(&cobra.Command{
		Use:   "emulate FILE --write LIVE",
		Short: "Serve a testbed's links as radios on the wire protocol",
		Long: `Serve the testbed's simulated links as radios, until Ctrl-C or SIGTERM. When they
are ready, LIVE appears: the testbed with their addresses, usable from any folder.`,
		Example: "  hilctl emulate testbed.yaml --write live.yaml &\n  hilctl run live.yaml",
	})
	cmd.Flags().StringVar(&live, "write", "", "write the testbed with the radios' addresses to `LIVE`")
	addSeedFlag(cmd, &seed)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if live == "" {
			return errors.New("emulate must say where its radios are: add --write live.yaml")
		}
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		if err := t.CheckNotInput(live); err != nil {
			return err
		}
		server, err := emulate.Start(t, seed)
		if err != nil {
			return err
		}
		if err = publish(t, server, live); err == nil {
			newConsole(cmd).log.Info("serving radios until interrupted", zap.Int("radios", server.Radios()), zap.String("next", "hilctl run "+live))
			<-cmd.Context().Done()
		}
		return errors.Join(err, failed(server.Close()))
	}
	return cmd
}

// publish writes the live testbed atomically, so that a script may wait for it to appear.
func publish(t *testbed.Testbed, server *emulate.Server, path string) error {
	text, err := t.WithRadios(server.Addresses)
	if err == nil {
		err = maybe.WriteFile(path, append([]byte("# Written by hilctl emulate. The radios last as long as it runs.\n"), text...), 0o644)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s (%w): choose a path in a folder that exists and is writable", path, err)
	}
	return nil
}
