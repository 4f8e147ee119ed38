// Package result presents a run's summary, as JSON or as tables. docs/commands.md describes the fields.
package result

import (
	"encoding/json"
	"io"
	"math"
	"time"

	"hilctl/control"
	"hilctl/internal/testbed"
)

// Run is the result of a run, or its state so far.
type Run struct {
	Slots  int64   `json:"slots"`
	SlotUS float64 `json:"slot_us"`
	Policy string  `json:"policy"`
	Score  Number  `json:"score"`
	// ScoreUnit is "bps", or empty for a score that is no rate.
	ScoreUnit testbed.Unit `json:"score_unit"`
	// Fairness is Jain's index of the links' rates: 1 if they are equal, and 1/n if one link has everything.
	Fairness Number `json:"fairness"`
	// IdealReports says that the result rests on reports that no real radio could give.
	IdealReports bool `json:"ideal_reports"`
	// RelativePowers says that powers are true only in their ratios, as an SDR has no table from gain to dBm.
	RelativePowers bool         `json:"relative_powers"`
	Notes          []string     `json:"notes"`
	Paused         bool         `json:"paused"`
	Links          []Link       `json:"links"`
	Promises       []Promise    `json:"promises"`
	Certificate    *Certificate `json:"certificate,omitempty"`
	Timing         Timing       `json:"timing"`
	Oracle         Oracle       `json:"oracle"`
	Grants         Grants       `json:"grants"`
	Agent          *Agent       `json:"agent,omitempty"`
	Radios         []Radio      `json:"radios"`
	Nodes          []Node       `json:"nodes,omitempty"`
	Cell           *Cell        `json:"cell,omitempty"`
	// Dropped counts what each bounded queue had no room for.
	Dropped map[string]int64 `json:"dropped"`
	// Warnings counts the log's, those that it held back too, the most frequent first.
	Warnings []Warning `json:"warnings"`
	// Events holds the latest ones, while the run lasts.
	Events []Event `json:"events,omitempty"`
}

// Link is a link's averages.
type Link struct {
	Name    string  `json:"name"`
	Weight  float64 `json:"weight"`
	RateBPS float64 `json:"rate_bps"`
	PowerMW float64 `json:"power_mw"`
	Duty    float64 `json:"duty"`
	*Service
	// Reports is what link adaptation has learned, once the reports have proved inexact.
	Reports *ReportError `json:"reports,omitempty"`
	Queue   *Queue       `json:"queue,omitempty"`
	Packets *Packets     `json:"packets,omitempty"`
}

// Service is control.Service. An optimum has none.
type Service struct {
	Loss         float64 `json:"loss"`
	LongestGapMS float64 `json:"longest_gap_ms"`
	// P99DelayMS is by the radio's backlog and counters, and absent for a link that always has more.
	P99DelayMS float64 `json:"p99_delay_ms,omitempty"`
	NeverHeard bool    `json:"never_heard,omitempty"`
}

// ReportError is control.Adaptation.
type ReportError struct {
	BiasDB   float64 `json:"bias_db"`
	SpreadDB float64 `json:"spread_db"`
}

// Queue is sim.Queue.
type Queue struct {
	OfferedBPS  float64 `json:"offered_bps"`
	DroppedBPS  float64 `json:"dropped_bps"`
	MeanDelayMS float64 `json:"mean_delay_ms"`
	P99DelayMS  float64 `json:"p99_delay_ms"`
	MaxDelayMS  float64 `json:"max_delay_ms"`
}

// Promise is control.PromiseResult.
type Promise struct {
	Name      string        `json:"name"`
	Limit     float64       `json:"limit"`
	Achieved  float64       `json:"achieved"`
	State     control.State `json:"state"`
	Unit      testbed.Unit  `json:"unit"`
	AtLeast   bool          `json:"at_least"`
	Price     Number        `json:"price"`
	Excused   float64       `json:"excused,omitempty"`
	Suspended bool          `json:"suspended,omitempty"`
	Most      Number        `json:"most,omitempty"`
	// WorstWindow is absent until a floor has had a whole window.
	WindowS     float64  `json:"window_s,omitempty"`
	WorstWindow *float64 `json:"worst_window,omitempty"`
	// WindowOnly says that the limit asks nothing of a shorter stretch, so a short run's mean may pass it.
	WindowOnly bool `json:"window_only,omitempty"`
}

// Timing splits the slots' time.
type Timing struct {
	MissedSlots int64 `json:"missed_slots"`
	// LateSlots adds those for which the loop woke too late to give the radios their time.
	LateSlots  int64  `json:"late_slots"`
	Overloaded bool   `json:"overloaded"`
	Wake       Spread `json:"wake_us,omitzero"`
	Poll       Spread `json:"poll_us,omitzero"`
	Decide     Spread `json:"decide_us"`
	Push       Spread `json:"push_us,omitzero"`
	Busy       Spread `json:"busy_us,omitzero"`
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
	// Cut counts the policy's grants that a hard limit cut down or withheld.
	Cut int64 `json:"cut"`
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

// Cell is a controller's standing in its site.
type Cell struct {
	Site      string `json:"site"`
	Name      string `json:"name"`
	Connected bool   `json:"connected"`
	// Refusal is why a NATS server that answers does not let the cell in.
	Refusal    string      `json:"refusal,omitempty"`
	Shares     []Share     `json:"shares"`
	Neighbours []Neighbour `json:"neighbours"`
	// Messages counts them by what became of them.
	Messages map[string]int64 `json:"messages"`
}

// Share is a cell's present part of a budget.
type Share struct {
	Name  string       `json:"name"`
	Unit  testbed.Unit `json:"unit"`
	Total float64      `json:"total"`
	Share float64      `json:"share"`
	Price float64      `json:"price"`
}

// Neighbour is another cell. Lent has an entry for each budget, which is negative if it was borrowed.
type Neighbour struct {
	Name    string    `json:"name"`
	Present bool      `json:"present"`
	Lent    []float64 `json:"lent"`
}

// Warning is one kind.
type Warning struct {
	Text  string `json:"text"`
	Count int64  `json:"count"`
}

// Event is a line of the log.
type Event struct {
	Slot int64  `json:"slot"`
	Text string `json:"text"`
}

// Number is null in JSON when it is unknown, or infinite as the logarithm of no rate is.
type Number float64

// Known reports whether the number is finite.
func (n Number) Known() bool { return math.Abs(float64(n)) <= math.MaxFloat64 }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(data []byte) error {
	*n = Number(math.NaN())
	return json.Unmarshal(data, (*float64)(n))
}

// Slot returns the length of a slot.
func (r *Run) Slot() time.Duration { return time.Duration(math.Round(r.SlotUS * 1e3)) }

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
