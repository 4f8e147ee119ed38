package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/emulate"
	"hilctl/internal/emulate/loraair"
	"hilctl/internal/lora"
	"hilctl/internal/node/device"
	"hilctl/internal/outfile"
	"hilctl/internal/show/csvtext"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
)

const frameHeader = "node,start_ns,end_ns,frequency_hz,bandwidth_hz,sf,bytes,power_dbm,heard_by,cut\n"

// loraTransports has the kind of radio that each gives the nodes. With none, each node keeps its own.
var loraTransports = map[string]lora.Kind{string(lora.RAK3172): lora.RAK3172, string(lora.SX1262): lora.SX1262, "lora": ""}

// loraFlags are those of emulate that an air of LoRa radios takes.
type loraFlags struct {
	kind        lora.Kind
	live, books string
	seed        uint64
	faults      int
}

func (f *loraFlags) serve(cmd *cobra.Command, t *testbed.Testbed, claims *outfile.Claims) error {
	if err := claims.Claim(f.books, outfile.StartsWith(frameHeader)); err != nil {
		return err
	}
	console := newConsole(cmd)
	rows := newBookFile(frameHeader, func(f loraair.Frame) string {
		return fmt.Sprintf("%s,%d,%d,%.0f,%.0f,%d,%d,%.2f,%d,%t\n",
			csvtext.Cell(t.Nodes[f.Node].Name), f.Start, f.End, float64(f.Frequency), float64(f.Bandwidth), f.SF, f.Bytes, float64(f.Power), f.Heard, f.Cut)
	})
	o := emulate.LoRaOptions{Seed: f.seed, Now: device.Now, OnViolation: func(text string) { console.log.Warn(text) }}
	if f.books != "" {
		o.OnFrame = rows.queue.Put
	}
	server, err := emulate.StartLoRa(t, f.kind, o)
	if err != nil {
		return errors.Join(err, rows.close())
	}
	if err = failed(rows.open(f.books)); err == nil {
		err = writeFile(f.live, append([]byte(liveHeading), server.Text...))
	}
	if err != nil {
		return errors.Join(err, server.Close(), rows.close())
	}
	log := console.warnOf(t)
	log.Info("serving LoRa radios until interrupted", zap.Int("nodes", len(t.Nodes)), zap.String("next", "hilctl run "+f.live))
	stopFaults := server.Strike(f.faults, faultTime, func(node int, fault string, lasts time.Duration) {
		log.Info("a fault strikes", zap.String("node", t.Nodes[node].Name), zap.String("fault", fault), zap.Duration("for", lasts.Round(time.Millisecond)))
	})
	<-cmd.Context().Done()
	stopFaults()
	err = errors.Join(server.Close(), rows.close())
	res := newLoRaResult(server)
	if res.Violations > 0 {
		err = errors.Join(err, fmt.Errorf("a host drove its radio as no real one may be, %d times", res.Violations))
	}
	return errors.Join(failed(err), printResult(cmd, res))
}

// loraResult is the books of an air of LoRa radios.
type loraResult struct {
	Nodes      []loraNode `json:"nodes"`
	Violations int        `json:"violations"`
	// Notes has the first few of those.
	Notes []string `json:"notes"`
}

type loraNode struct {
	Name     string  `json:"name"`
	Like     string  `json:"like"`
	Frames   int64   `json:"frames"`
	Heard    int64   `json:"heard"`
	Cut      int64   `json:"cut"`
	AirtimeS float64 `json:"airtime_s"`
	// WorstHourS is the most airtime in any hour, and AllowanceS what its region allows, or 0.
	WorstHourS  float64 `json:"worst_hour_s"`
	AllowanceS  float64 `json:"allowance_s"`
	EnergyMJ    float64 `json:"energy_mj"`
	TopPowerDBm float64 `json:"top_power_dbm"`
}

func newLoRaResult(server *emulate.LoRaServer) *loraResult {
	first, count := server.Violations()
	r := &loraResult{Violations: count, Notes: append([]string{}, first...)}
	for i, b := range server.Books() {
		n := &server.Live.Nodes[i]
		r.Nodes = append(r.Nodes, loraNode{
			Name: n.Name, Like: string(n.LoRa.Address.Kind), Frames: b.Frames, Heard: b.Heard, Cut: b.Cut, AirtimeS: b.Airtime.Seconds(),
			WorstHourS: b.WorstHour.Seconds(), AllowanceS: n.LoRa.Law.Allowance().Seconds(), EnergyMJ: b.Energy, TopPowerDBm: float64(b.TopPower),
		})
	}
	return r
}

func (r *loraResult) String() string {
	table := result.NewTable("node", "like", "frames", "heard", "on air", "in the worst hour", "top power")
	for _, n := range r.Nodes {
		worst, power := roundedSeconds(n.WorstHourS).String(), "-"
		if n.AllowanceS > 0 {
			worst += fmt.Sprint(" of ", roundedSeconds(n.AllowanceS))
		}
		if n.Frames > 0 {
			power = fmt.Sprintf("%.1fdBm", n.TopPowerDBm)
		}
		table.Add(n.Name, n.Like, n.Frames, n.Heard, roundedSeconds(n.AirtimeS), worst, power)
	}
	return result.Paragraphs(append([]string{table.String()}, r.Notes...)...)
}
