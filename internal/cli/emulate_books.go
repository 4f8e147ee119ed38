package cli

import (
	"fmt"
	"strconv"

	"hilctl/internal/emulate/air"
	"hilctl/internal/modem"
	"hilctl/internal/show/csvtext"
	"hilctl/internal/show/result"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

const burstHeader = "node,fate,start_ns,end_ns,unix_ns,slot,frequency_hz,samples,energy_mj,power_dbm,peak,clipped\n"

func newBurstFile(t *testbed.Testbed) *bookFile[air.Burst] {
	return newBookFile(burstHeader, func(b air.Burst) string {
		slot, power := "", ""
		if b.Samples > 0 {
			slot, power = strconv.FormatInt(b.Slot, 10), strconv.FormatFloat(float64(b.Power), 'f', 3, 64)
		}
		return fmt.Sprintf("%s,%s,%d,%d,%d,%s,%.0f,%d,%.6g,%s,%.4f,%d\n",
			csvtext.Cell(t.Nodes[b.Node].Name), b.Fate, b.Start, b.End, b.Time.UnixNano(), slot, float64(b.Frequency), b.Samples, b.Energy, power, b.Peak, b.Clipped)
	})
}

// airResult is the virtual air's books, summed for each node.
type airResult struct {
	Nodes []airNode `json:"nodes"`
	Notes []string  `json:"notes"`
}

type airNode struct {
	Name     string  `json:"name"`
	Like     string  `json:"like"`
	Bursts   int64   `json:"bursts"`
	Samples  int64   `json:"samples"`
	AirtimeS float64 `json:"airtime_s"`
	EnergyMJ float64 `json:"energy_mj"`
	// PowerDBm is the mean while it sends.
	PowerDBm result.Number `json:"power_dbm"`
	Peak     float64       `json:"peak"`
	// These are on CLOCK_MONOTONIC, and 0 if it sent nothing.
	FirstStartNS int64 `json:"first_start_ns"`
	LastEndNS    int64 `json:"last_end_ns"`

	Clipped      int64   `json:"clipped_samples"`
	Late         int64   `json:"late"`
	Underflows   int64   `json:"underflows"`
	Stuck        int64   `json:"stuck"`
	Dropped      int64   `json:"dropped"`
	CarrierS     float64 `json:"carrier_s"`
	Overflows    int64   `json:"overflows"`
	LostStatuses int64   `json:"lost_statuses"`
}

func newAirResult(live *testbed.Testbed, books []air.Totals) *airResult {
	r := &airResult{Notes: append([]string{}, result.PowerNotes(live)...)}
	for i, b := range books {
		n := &live.Nodes[i]
		r.Nodes = append(r.Nodes, airNode{
			Name: n.Name, Like: modem.Arg(n.Modem.Args, "like"), Bursts: b.Bursts, Samples: b.Samples, AirtimeS: b.Airtime.Seconds(),
			EnergyMJ: b.Energy, PowerDBm: result.Number(phy.RatioToDB(b.Energy / b.Airtime.Seconds())), Peak: b.Peak,
			FirstStartNS: int64(b.FirstStart), LastEndNS: int64(b.LastEnd), Clipped: b.Clipped, Late: b.Late, Underflows: b.Underflows,
			Stuck: b.Stuck, Dropped: b.Dropped, CarrierS: b.Carrier.Seconds(), Overflows: b.Overflows, LostStatuses: b.LostStatuses,
		})
	}
	return r
}

func (r *airResult) String() string {
	table := result.NewTable("node", "like", "bursts", "on air", "power", "clipped", "late", "underflows", "stuck", "dropped", "carrier", "overflows")
	for _, n := range r.Nodes {
		power := "-"
		if n.Samples > 0 {
			power = fmt.Sprintf("%.1fdBm", n.PowerDBm)
		}
		table.Add(n.Name, n.Like, n.Bursts, roundedSeconds(n.AirtimeS), power, n.Clipped, n.Late, n.Underflows, n.Stuck, n.Dropped, roundedSeconds(n.CarrierS), n.Overflows)
	}
	return result.Paragraphs(append([]string{table.String()}, r.Notes...)...)
}
