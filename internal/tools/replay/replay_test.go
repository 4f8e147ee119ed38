package replay_test

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/policies"
	"hilctl/internal/record"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/internal/tools/replay"
	"hilctl/phy"
	"hilctl/sim/simtest"
)

const nodeTestbed = `version: 1
slot: 10ms
reference_power: 0dBm
powers: [-6dBm, -3dBm, 0dBm]
rates:
  - {name: slow, rate: 0.3Mbps, snr: 3dB, width: 0.3dB}
  - {name: middle, rate: 1.2Mbps, snr: 11dB, width: 0.3dB}
  - {name: fast, rate: 1.8Mbps, snr: 15dB, width: 0.3dB}
links:
  - {name: bulk, max_avg_power: {limit: 0.2mW, window: 200ms}, sim: {snr: 14dB}}
  - {name: ping, max_delay: 100ms, max_duty: 10%, sim: {snr: 14dB, traffic: {kind: constant, rate: 16kbps}}}
`

func packetEvery(slots int64) func(int64) float64 {
	return func(slot int64) float64 { return 800 * float64(1-min(slot%slots, 1)) }
}

// recordNodes records radios that send short bursts, drop packets and measure lost frames.
func recordNodes(t *testing.T, o record.Options, slots int64) *simtest.Radios {
	bed := testkit.Must(testbed.Parse("nodes.yaml", []byte(nodeTestbed)))
	radios := simtest.New(bed.Problem, slots, 1,
		simtest.Link{SNR: func(slot int64) phy.DB { return phy.DB(14 + 2*math.Sin(float64(slot)/200)) }, Noise: 0.8, Silent: 0.4},
		simtest.Link{SNR: simtest.Steady(14), Noise: 0.8, Silent: 0.97, Offered: packetEvery(5), Dropped: packetEvery(35), ReportEvery: 2})
	var r *record.Recorder
	loop := testkit.Must(control.NewLoop(control.Config{
		Problem: bed.Problem, Policy: testkit.Must(policy.New(policy.Default, bed.Problem, policy.Options{})), Radios: radios, Slots: slots,
		OnTurn: func(turn *control.Turn) { r.Turn(turn) },
	}))
	o.Warn = func(err error) { t.Error(err) }
	r = testkit.Must(record.Start(o, record.Header{Started: time.Now(), Virtual: true, Policy: policy.Default}, loop, bed.Problem, bed.Text()))
	testkit.Must(loop.Run(t.Context()))
	testkit.OK(t, r.Close(slots))
	return radios
}

func open(t *testing.T, path string) *record.Reader {
	from := testkit.Must(record.Open(path))
	t.Cleanup(from.Close)
	return from
}

func TestNodesReplayFromEveryCheckpoint(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run.rec")
	recordNodes(t, record.Options{Path: path, Limit: 200_000}, testkit.Pick[int64](1500, 3000, 3000))
	parts := record.Parts(path)
	if len(parts) < 3 {
		t.Fatal("too few parts:", parts)
	}
	for _, part := range parts {
		if r := testkit.Must(replay.Check(t.Context(), open(t, path), policies.Set{})); r.Mismatches > 0 {
			t.Errorf("from %s: %v", part, r)
		}
		testkit.OK(t, os.Remove(part))
	}
}

// airtimeOf adds up a link's rows in the table of airtime.
func airtimeOf(t *testing.T, path, link string) (slots, milliwattSlots float64) {
	var table strings.Builder
	testkit.OK(t, replay.Export(t.Context(), open(t, path), "airtime", &table))
	for _, row := range testkit.Must(csv.NewReader(strings.NewReader(table.String())).ReadAll()) {
		if row[1] == link {
			power, airtime := phy.DBm(testkit.Must(strconv.ParseFloat(row[2], 64))), testkit.Must(strconv.ParseFloat(row[3], 64))
			slots, milliwattSlots = slots+airtime, milliwattSlots+airtime*float64(power.Milliwatts())
		}
	}
	return slots, milliwattSlots
}

func TestTheExportHasTheTrueAirtime(t *testing.T) {
	const slots = 400
	path := filepath.Join(t.TempDir(), "run.rec")
	truth := recordNodes(t, record.Options{Path: path}, slots).Usage(0, 0, slots)
	airtime, energy := airtimeOf(t, path, "bulk")
	testkit.Near(t, "the duty", airtime/slots, truth.Duty, 1e-6)
	testkit.Near(t, "the power", energy/slots/float64(truth.Power), 1, 0.01)
}

func TestARecordOfVersion2StillReads(t *testing.T) {
	const path = "testdata/v2.rec"
	from, dropped, silent, measured := open(t, path), 0.0, 0.0, 0
	testkit.OK(t, from.Each(func(e *record.Entry) error {
		if e.Kind != record.KindTurn {
			return nil
		}
		dropped, silent = dropped+e.Turn.Reports[1].DroppedBits, silent+e.Turn.Reports[0].SilentSlots
		for _, o := range e.Turn.Outcomes {
			if o.Measured && math.Abs(float64(o.MeasuredSNR-14)) < 5 {
				measured++
			}
		}
		return nil
	}))
	airtime, _ := airtimeOf(t, path, "bulk")
	if !from.Ended || from.Gaps > 0 || dropped != 3*800 || measured < 20 || airtime == 0 || math.Abs(airtime/0.6-silent/0.4) > 1e-6 {
		t.Errorf("%v bits dropped, %v slots on the air and %v silent, %d frames measured: %q", dropped, airtime, silent, measured, from.Caveats())
	}
}
