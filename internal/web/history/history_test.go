package history

import (
	"encoding/json"
	"math"
	"testing"
	"time"
	"unsafe"

	"hilctl/control"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const mostLinks = 4096

func problem(links int, slot time.Duration) *control.Problem {
	return &control.Problem{Slot: slot, Links: make([]control.Link, links), Rates: phy.Table{{Rate: 1000}, {Rate: 3000}}, Powers: []phy.DBm{10}}
}

func excerptOf(h *History, p *control.Problem, from int) *Excerpt {
	e := testkit.Must(NewExcerpt(p.Links, from))
	h.Fill(e)
	return e
}

func TestWhatIsUnknownIsAGap(t *testing.T) {
	p := problem(1, time.Second/2)
	report := func(snr phy.DB, age int, backlog, delivered float64) []control.Report {
		return []control.Report{{Present: true, SNR: []phy.DB{phy.NoSignal, snr}, Age: age, BacklogBits: backlog, Receipt: control.Receipt{DeliveredBits: delivered}}}
	}
	h, slow, fast := New(p), []control.Grant{{Rate: 0}}, []control.Grant{{Rate: 1}}
	for _, turn := range []control.Turn{
		{Slot: 0, Reports: report(10, 0, 100, 0), Grants: slow},
		{Slot: 1, Reports: report(20, 0, 300, 500), Grants: fast},
		// The SNR only grows older, nothing is delivered, and a grant of the last step is refunded.
		{Slot: 2, Reports: report(20, 1, 300, 0), Outcomes: []control.Outcome{{Fate: control.Dropped}}},
		// The radio is away, and the grant is never pushed. Then the loop sleeps through a step.
		{Slot: 4, Reports: []control.Report{{SNR: []phy.DB{30}}}, Grants: fast, Kind: control.TooLate},
		{Slot: 8, Reports: report(phy.NoSignal, 0, math.Inf(1), 700), Grants: slow},
		{Slot: 9, Grants: slow},
		{Slot: 10},
	} {
		h.Observe(&turn)
	}
	testkit.Contains(t, string(testkit.Must(json.Marshal(excerptOf(h, p, 0)))), `"step_s":1,"end_slot":10`,
		`"rate_bps":[500,0,null,null,700]`, `"power_mw":[10,0,0,null,5]`, `"snr_db":[15,null,null,null,null]`,
		`"chosen_rate_bps":[2000,null,null,null,1000]`, `"delay_ms":[400,null,null,null,null]`)
}

func TestSilenceIsNoPower(t *testing.T) {
	p := problem(1, time.Second/2)
	h := New(p)
	for _, turn := range []control.Turn{{Grants: []control.Grant{{}}}, {Slot: 1, Outcomes: []control.Outcome{{Fate: control.Sent, Silent: 0.75}}}, {Slot: 2}} {
		h.Observe(&turn)
	}
	testkit.Contains(t, string(testkit.Must(json.Marshal(excerptOf(h, p, 0)))), `"power_mw":[1.25]`)
}

func TestOnlyTheNewestPointsAreKept(t *testing.T) {
	const slots, last = 2*Depth + 7, ExcerptLinks
	p := problem(last+1, time.Minute)
	h, reports := New(p), control.NewReports(p)
	for slot := range int64(slots + 1) {
		reports[last].Present, reports[last].SNR[0] = true, phy.DB(slot)
		h.Observe(&control.Turn{Slot: slot, Reports: reports})
	}
	e := excerptOf(h, p, last)
	if snr := e.Links[0].SNR; len(e.Links) != 1 || e.StepSeconds != 60 || len(snr) != Depth || snr[0] != slots-Depth || snr[Depth-1] != slots-1 {
		t.Errorf("%+v", e)
	}
	h.Observe(&control.Turn{Slot: math.MaxInt32})
	for _, snr := range excerptOf(h, p, last).Links[0].SNR {
		if !math.IsNaN(float64(snr)) {
			t.Fatalf("%v outlasted a long stall", snr)
		}
	}
}

func TestTheLargestTestbedTakesUnder16MB(t *testing.T) {
	h := New(problem(mostLinks, time.Millisecond))
	if bytes := cap(h.points)*int(unsafe.Sizeof(point{})) + cap(h.tallies)*int(unsafe.Sizeof(tally{})); bytes > 16e6 {
		t.Error(bytes, "bytes")
	}
}

func BenchmarkObserveTheLargestTestbed(b *testing.B) {
	p := problem(mostLinks, 10*time.Millisecond)
	h, turn := New(p), control.Turn{Reports: control.NewReports(p)}
	for i := range turn.Reports {
		turn.Reports[i].Present = true
	}
	for b.Loop() {
		turn.Slot++
		h.Observe(&turn)
	}
}
