package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/emulate"
	"hilctl/internal/emulate/air"
	"hilctl/internal/listen"
	"hilctl/internal/outfile"
	"hilctl/internal/testbed"
)

const liveHeading = "# Written by hilctl emulate. The radios last as long as it runs.\n"

// faultTime is that within which --random-faults strike.
const faultTime = time.Minute

var liveKind = outfile.StartsWith(liveHeading)

func newEmulateCommand() *cobra.Command {
	var o emulate.Options
	live, transport, host := "", "pty", ""
	cmd := takesTestbed(&cobra.Command{
		Use:   "emulate FILE --write LIVE",
		Short: "Serve a testbed's links as radios, or its nodes as SDRs or LoRa radios",
		Long: `Serve the testbed's simulated links as radios, until Ctrl-C or SIGTERM. When they
are ready, LIVE appears: the testbed with their addresses, usable from any folder.

With --transport soapy, each node gets an SDR on a virtual air, which plays the
links' sim channels. With rak3172 or sx1262 each gets a LoRa radio of that kind,
and with lora of the kind that its device names, or else of both kinds in turn.
The air keeps its own books, and sums them up at the end.`,
		Example: "  hilctl emulate testbed.yaml --write live.yaml &\n  hilctl run live.yaml\n" +
			"  hilctl emulate nodes.yaml --transport soapy --books bursts.csv --write live.yaml\n" +
			"  hilctl emulate lora.yaml --transport rak3172 --write live.yaml",
	})
	cmd.Flags().StringVar(&live, "write", "", "write the testbed with the radios' addresses to `LIVE`")
	addChoiceFlag(cmd, &transport, "transport", "serve on `KIND`", append([]string{"pty", "udp", soapyTransport}, slices.Sorted(maps.Keys(loraTransports))...))
	cmd.Flags().StringVar(&host, "bind", listen.Loopback, "serve UDP on this machine's address `IP`")
	addSeedFlag(cmd, &o.Seed)
	faults := addFaultsFlag(cmd, "the first minute")
	claims := addForceFlag(cmd)
	onAir := addAirFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if live == "" {
			return errors.New("emulate must say where its radios are: add --write live.yaml")
		}
		if err := checkTransportFlags(cmd, transport); err != nil {
			return err
		}
		t, err := testbed.Load(args[0])
		if err != nil {
			return err
		}
		claims.Inputs = t.Inputs()
		if err := claims.Claim(live, liveKind); err != nil {
			return err
		}
		if err := air.CheckUnused(airName(live)); err != nil {
			return err
		}
		defer endOnHangup(cmd)()
		if err := removeStale(live); err != nil {
			return err
		}
		if transport == soapyTransport {
			return onAir.serve(cmd, t, claims, live, o.Seed)
		}
		if kind, isLoRa := loraTransports[transport]; isLoRa {
			return (&loraFlags{kind: kind, live: live, books: onAir.books, seed: o.Seed, faults: len(faults(t, o.Seed, faultTime))}).serve(cmd, t, claims)
		}
		if len(t.Nodes) > 0 {
			return fmt.Errorf("%s has nodes, which do not speak the wire protocol: add --transport soapy, rak3172 or sx1262, or simulate them with hilctl run alone", t.Path)
		}
		if o.Faults = faults(t, o.Seed, faultTime); transport == "udp" {
			o.UDPHost = host
		}
		server, err := emulate.Start(t, o)
		if err != nil {
			return err
		}
		if err = publish(t, server, live); err == nil {
			newConsole(cmd).warnOf(t).Info("serving radios until interrupted", zap.Int("radios", server.Radios()), zap.String("next", "hilctl run "+live))
			<-cmd.Context().Done()
		}
		return errors.Join(err, failed(server.Close()))
	}
	return cmd
}

// removeStale keeps a script that waits for LIVE from finding an earlier one.
func removeStale(path string) error {
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() || !liveKind.Has(path) {
		return nil
	}
	return os.Remove(path)
}

// publish writes the live testbed atomically, so that a script may wait for it to appear.
func publish(t *testbed.Testbed, server *emulate.Server, path string) error {
	text, err := t.WithRadios(server.Addresses)
	if err != nil {
		return err
	}
	return writeFile(path, append([]byte(liveHeading), text...))
}
