package probe

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"hilctl/control"
	wire "hilctl/firmware_iface"
	"hilctl/hw"
	"hilctl/internal/show/result"
	"hilctl/phy"
)

// Result is what a probe found.
type Result struct {
	Address     string   `json:"address"`
	Name        string   `json:"name"`
	Boot        uint32   `json:"boot_id"`
	Links       int      `json:"links"`
	Channels    int      `json:"channels"`
	RatesBPS    []uint32 `json:"rates_bps"`
	MinPowerDBm float64  `json:"min_power_dbm"`
	MaxPowerDBm float64  `json:"max_power_dbm"`
	// The round trip is that of a poll of all links and channels.
	RoundTrip         result.Spread `json:"round_trip_us"`
	LostPolls         int           `json:"lost_polls"`
	RecommendedSlotUS float64       `json:"recommended_slot_us"`
	Troubles          []string      `json:"troubles"`
	Conformance       []Verdict     `json:"conformance,omitempty"`
}

// Options says how far to probe.
type Options struct {
	// Slot is that of the probe's sessions.
	Slot time.Duration
	// Conformance also tests every rule. Only that makes the radio send, at its lowest power.
	Conformance bool
}

// Run probes the radio on a port. If it does not answer, the error names the likely causes.
func Run(ctx context.Context, a hw.Address, port hw.Port, clock control.Clock, o Options) (*Result, error) {
	t, machine := newTalk(ctx, port, clock), os.DirFS("/")
	if err := t.greet(); err != nil {
		causes := append(lineTroubles(a, t.heard, t.echoed), portTroubles(machine, a)...)
		return nil, fmt.Errorf("%v: %w\n  %s", a, err, strings.Join(causes, "\n  "))
	}
	id := &t.identity
	if err := a.CheckOwner(id); err != nil {
		return nil, fmt.Errorf("%v: %w", a, err)
	}
	t.owner = a.Owner()
	defer func() { _ = t.silence() }() // this also frees the radio for other machines. A rule reports its failure.
	r := &Result{
		Address: a.String(), Name: string(id.Name), Boot: id.Boot, Links: int(id.Links), Channels: int(id.Channels), RatesBPS: slices.Clone(id.Rates),
		MinPowerDBm: float64(id.MinPower.DBm()), MaxPowerDBm: float64(id.MaxPower.DBm()), Troubles: portTroubles(machine, a),
	}
	if text := longestText(t.heard); len(text) > wire.MaxName+8 {
		r.Troubles = append(r.Troubles, fmt.Sprintf("It printed text (%.60q), so opening the port may restart it. hilctl waits for that.", text))
	}
	err := r.time(t, o.Slot)
	if o.Conformance {
		// A radio that cannot be timed will fail the rule that explains why.
		r.Conformance, err = conform(t, o.Slot), nil
	}
	if err != nil {
		return nil, fmt.Errorf("%v is %q, but cannot be polled: %w: try another --slot, or --conformance", a, id.Name, err)
	}
	return r, ctx.Err()
}

func (r *Result) time(t *talk, slot time.Duration) error {
	const polls, mostLost, longest = 300, 5, 3 * time.Second
	links := t.identity.Links
	for links > 1 && !t.report.Shape(int(links), int(t.identity.Channels), t.identity.Backlog) {
		links--
	}
	if err := t.open(slot, links, t.identity.Channels); err != nil {
		return err
	}
	var trips []time.Duration
	for began := t.clock.Now(); len(trips) < polls && t.clock.Now()-began < longest && r.LostPolls < mostLost; {
		asked := t.clock.Now()
		if err := t.poll(); errors.Is(err, errNoAnswer) {
			r.LostPolls++
		} else if err != nil {
			return err
		} else {
			trips = append(trips, t.clock.Now()-asked)
		}
		// A loop sleeps between polls, and whatever slept with it is slower to answer.
		t.clock.SleepUntil(t.clock.Now() + time.Millisecond)
	}
	if len(trips) == 0 {
		return errNoAnswer
	}
	slices.Sort(trips)
	median, p99 := trips[len(trips)/2], trips[len(trips)*99/100]
	r.RoundTrip = result.SpreadOf(control.Spread{P50: median, P99: p99, Max: trips[len(trips)-1]})
	r.RecommendedSlotUS = float64(recommend(p99).Microseconds())
	r.Troubles = append(r.Troubles, answerTroubles(t.report, median, r.LostPolls)...)
	return nil
}

// recommend returns a round slot whose time for polling is one and a half round trips.
func recommend(trip time.Duration) time.Duration {
	for decade := 100 * time.Microsecond; ; decade *= 10 {
		for _, slot := range []time.Duration{decade, 2 * decade, 5 * decade} {
			if control.PollTime(slot, control.SearchTime(slot, 0)) >= trip*3/2 {
				return slot
			}
		}
	}
}

// Failed lists the rules that the radio broke.
func (r *Result) Failed() (rules []string) {
	for _, v := range r.Conformance {
		if !v.Pass {
			rules = append(rules, v.Rule)
		}
	}
	return rules
}

func (r *Result) String() string {
	var rates []string
	for _, rate := range r.RatesBPS {
		rates = append(rates, phy.BitRate(rate).String())
	}
	t := result.NewTable("Radio", fmt.Sprintf("%s at %s, boot id %08x", r.Name, r.Address, r.Boot))
	t.Add("Links", r.Links)
	t.Add("Channels", r.Channels)
	t.Add("Rates", strings.Join(rates, ", "))
	t.Add("Powers", fmt.Sprintf("%v to %v", phy.DBm(r.MinPowerDBm), phy.DBm(r.MaxPowerDBm)))
	if r.RecommendedSlotUS > 0 {
		t.Add("Round trip", fmt.Sprintf("median %.0fus, p99 %.0fus, max %.0fus", r.RoundTrip.P50, r.RoundTrip.P99, r.RoundTrip.Max))
		t.Add("Slot", fmt.Sprintf("%v or longer is recommended", time.Duration(r.RecommendedSlotUS)*time.Microsecond))
	}
	for _, trouble := range r.Troubles {
		t.Add("Trouble", trouble)
	}
	if len(r.Conformance) == 0 {
		return t.String()
	}
	rules := result.NewTable("RULE", "RESULT", "MEANING")
	for _, v := range r.Conformance {
		if v.Pass {
			rules.Add(v.Rule, "pass", v.Meaning)
		} else {
			rules.Add(v.Rule, "FAIL", v.Meaning+", but "+v.Detail)
		}
	}
	return t.String() + "\n" + rules.String()
}
