package cli

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/emulate"
	"hilctl/internal/emulate/air"
	"hilctl/internal/outfile"
	"hilctl/internal/testbed"
)

const soapyTransport = "soapy"

// airFlags are those of emulate --transport soapy.
type airFlags struct{ like, books string }

func addAirFlags(cmd *cobra.Command) *airFlags {
	f := new(airFlags)
	addChoiceFlag(cmd, &f.like, "like", "on a virtual air, imitate `SDR` in place of each node's own device, or of uhd", air.Kinds())
	cmd.Flags().StringVar(&f.books, "books", "", "write each burst or frame on a virtual air to `FILE`, as CSV")
	addJSONFlag(cmd)
	return f
}

// checkTransportFlags refuses a flag that would have no effect.
func checkTransportFlags(cmd *cobra.Command, transport string) error {
	idle, cure := []string{"like", "books", "json"}, "is for a virtual air: add --transport soapy, or remove it"
	if _, isLoRa := loraTransports[transport]; isLoRa {
		idle, cure = []string{"like", "bind"}, "is not for LoRa radios: remove it"
	} else if transport == soapyTransport {
		idle, cure = []string{"random-faults", "bind"}, "is not for SDRs on a virtual air: remove it"
	}
	for _, name := range idle {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s %s", name, cure)
		}
	}
	return nil
}

// airName is the same however the path of LIVE is spelled.
func airName(live string) string {
	if whole, err := filepath.Abs(live); err == nil {
		live = whole
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(live)); err == nil {
		return filepath.Join(folder, filepath.Base(live))
	}
	return live
}

func (f *airFlags) serve(cmd *cobra.Command, t *testbed.Testbed, claims *outfile.Claims, live string, seed uint64) error {
	if err := claims.Claim(f.books, outfile.StartsWith(burstHeader)); err != nil {
		return err
	}
	o, rows := emulate.AirOptions{Name: airName(live), Seed: seed, Like: f.like}, newBurstFile(t)
	if f.books != "" {
		o.OnBurst = rows.queue.Put
	}
	server, err := emulate.StartAir(t, o)
	if err != nil {
		return errors.Join(err, rows.close())
	}
	// An earlier run's books are replaced only now that the testbed is known to be good.
	if err = failed(rows.open(f.books)); err == nil {
		err = writeFile(live, append([]byte(liveHeading), server.Text...))
	}
	if err != nil {
		return errors.Join(err, server.Close(), rows.close())
	}
	newConsole(cmd).warnOf(t).Info("serving a virtual air until interrupted", zap.Int("nodes", len(t.Nodes)), zap.String("next", "hilctl run "+live))
	<-cmd.Context().Done()
	err = failed(errors.Join(server.Close(), rows.close()))
	return errors.Join(err, printResult(cmd, newAirResult(server.Live, server.Books())))
}
