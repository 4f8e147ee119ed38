// Package result presents a run's summary, as JSON or as tables. docs/commands.md describes the fields.
package result

import (
	"encoding/json"
	"io"
	"math"
	"time"

	"hilctl/control"
	"hilctl/hw"
	"hilctl/internal/testbed"
)

// Run is the result of demo, run or sim.
type Run struct {
	Slots    int64     `json:"slots"`
	Policy   string    `json:"policy"`
	Score    Number    `json:"score"`
	Links    []Link    `json:"links"`
	Promises []Promise `json:"promises"`
	Timing   Timing    `json:"timing"`
	Oracle   Oracle    `json:"oracle"`
	Grants   Grants    `json:"grants"`
	Radios   []Radio   `json:"radios"`
	// Dropped counts what each bounded queue had no room for.
	Dropped map[string]int64 `json:"dropped"`

	problem *control.Problem
}

// Link is a link's averages.
type Link struct {
	Name    string  `json:"name"`
	RateBPS float64 `json:"rate_bps"`
	PowerMW float64 `json:"power_mw"`
	Duty    float64 `json:"duty"`
}

// Promise is how a promise fared.
type Promise struct {
	Name     string        `json:"name"`
	Limit    float64       `json:"limit"`
	Achieved float64       `json:"achieved"`
	State    control.State `json:"state"`
	Unit     testbed.Unit  `json:"unit"`
	AtLeast  bool          `json:"at_least"`
}

// Timing splits the slots' time.
type Timing struct {
	MissedSlots int64  `json:"missed_slots"`
	Wake        Spread `json:"wake_us,omitzero"`
	Poll        Spread `json:"poll_us,omitzero"`
	Decide      Spread `json:"decide_us"`
	Push        Spread `json:"push_us,omitzero"`
	Busy        Spread `json:"busy_us,omitzero"`
}

// Spread is in microseconds.
type Spread struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// Oracle sums up the searches.
type Oracle struct {
	Slots      int64   `json:"slots"`
	ExactShare float64 `json:"exact_share"`
	MeanGap    float64 `json:"mean_gap"`
	MeanSteps  float64 `json:"mean_steps"`
}

// Grants counts grants by their fate.
type Grants struct {
	Sent        int64 `json:"sent"`
	Dropped     int64 `json:"dropped"`
	Unconfirmed int64 `json:"unconfirmed"`
}

// Radio is hw.Status.
type Radio struct {
	Address            string  `json:"address"`
	Name               string  `json:"name"`
	InService          bool    `json:"in_service"`
	Outages            int64   `json:"outages"`
	MissedReports      int64   `json:"missed_reports"`
	LateReports        int64   `json:"late_reports"`
	CorruptFrames      int64   `json:"corrupt_frames"`
	CutWrites          int64   `json:"cut_writes"`
	DroppedGrants      int64   `json:"dropped_grants"`
	ImpossibleReadings int64   `json:"impossible_readings"`
	GuardUS            float64 `json:"guard_us"`
}

// Number is null in JSON when it is infinite, as the logarithm of no rate is.
type Number float64

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(n), 0) || math.IsNaN(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// New gathers the result of a run on a testbed.
func New(t *testbed.Testbed, policy string, s control.Summary, radios []hw.Status) *Run {
	p, timing := t.Problem, s.Timing
	r := &Run{
		Slots: s.Slots, Policy: policy, Score: Number(s.Score), Links: Links(p, s.Links),
		Promises: []Promise{}, Radios: []Radio{}, Dropped: map[string]int64{}, problem: p,
		Timing: Timing{timing.MissedSlots, spread(timing.Wake), spread(timing.Poll), spread(timing.Decide), spread(timing.Push), spread(timing.Busy)},
		Oracle: Oracle{s.Search.Slots, float64(s.Search.Solved) / float64(max(s.Search.Slots, 1)), s.Search.MeanGap, s.Search.MeanSteps},
		Grants: Grants(s.Grants),
	}
	for i, promise := range p.Promises {
		r.Promises = append(r.Promises, Promise{promise.Name, promise.Limit, s.Promises[i].Achieved, s.Promises[i].State, t.Units[i], promise.AtLeast})
	}
	for _, s := range radios {
		r.Radios = append(r.Radios, Radio{s.Address.String(), s.Name, s.InService, s.Outages, s.MissedReports, s.LateReports,
			s.CorruptFrames, s.CutWrites, s.DroppedGrants, s.ImpossibleReadings, micros(s.Guard)})
	}
	return r
}

// Links names each link's usage.
func Links(p *control.Problem, usage []control.Usage) []Link {
	var links []Link
	for i, u := range usage {
		links = append(links, Link{p.Links[i].Name, float64(u.Rate), float64(u.Power), u.Duty})
	}
	return links
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func spread(s control.Spread) Spread { return Spread{micros(s.P50), micros(s.P99), micros(s.Max)} }

// Unmet lists the promises that were not met.
func (r *Run) Unmet() []string {
	var names []string
	for _, promise := range r.Promises {
		if promise.State != control.Met {
			names = append(names, promise.Name)
		}
	}
	return names
}

// WriteJSON writes any result as one JSON object.
func WriteJSON(w io.Writer, result any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}
